"""The page that compares a grid's combinations."""
