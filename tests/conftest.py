from tests.stand_in import fits  # noqa: F401
