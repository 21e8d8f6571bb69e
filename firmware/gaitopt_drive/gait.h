/* No gait yet. `gaitopt export RUN --out gait.h` replaces this file. */
