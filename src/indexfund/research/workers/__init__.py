"""The processes that replay a grid's combinations."""
