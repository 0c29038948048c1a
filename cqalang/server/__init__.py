"""The language server: it adapts `cqalang.ide` to the Language Server Protocol."""
