"""Helpers that write a small synthetic file and read it back."""

import xlsxwriter

from indexfund.reading import ReadOptions, read_table


def read(folder, content, kind, name="file.csv", **options):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(path, kind, ReadOptions(**options))


def rows(reading, *without):
    """The table as one short text, such as '2024-01-15 AAA 10.5; 2024-01-16 AAA 11'."""
    table = reading.frame.drop("source", "line", *without, strict=False)
    cells = ([f"{cell:.12g}" if isinstance(cell, float) else cell for cell in row] for row in table.iter_rows())
    return "; ".join(sorted(" ".join(str(cell) for cell in row if cell is not None) for row in cells))


def write_workbook(path, sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy", "in_memory": True}) as book:
        for name, table in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(table):
                sheet.write_row(number, 0, row)
    return path
