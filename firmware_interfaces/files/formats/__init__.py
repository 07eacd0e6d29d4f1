"""One module a format, each with `read(path, options) -> list[Channel]`."""
