from tests.hardware.conftest import hardware_file

__all__ = ["hardware_file"]
