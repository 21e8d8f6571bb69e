// Reads lines of a word and up to four numbers, such as "drive 0.1 0 -20", without waiting.
#pragma once

#include <stdint.h>

class GaitoptLines {
   public:
    enum { MAX_NUMBERS = 4 };

    // Takes one character. Returns true if it ended a line that is not blank.
    bool take(char character);

    // Whether that line was this word, in any letter case, and `least` to `most` finite numbers.
    bool is(const char *word, uint8_t least = 0, uint8_t most = 0) const;

    float numbers[MAX_NUMBERS];  // 0 where the line gave none

   private:
    void parse();

    char text_[100];
    uint8_t length_ = 0, count_ = 0;
    bool is_spoilt_ = false;
};
