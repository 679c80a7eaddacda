"""From bytes to a grid of cells: archives, encodings, delimited text and workbooks."""
