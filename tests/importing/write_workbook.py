"""Writes a workbook. Usage: write_workbook.py FILE '{"SHEET": [[CELL, ...], ...], ...}'"""

import json
import sys
from typing import Union

Sheets = dict[str, list[list[Union[str, float, None]]]]


def xlsx(path: str, sheets: Sheets) -> None:
    import openpyxl

    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        # A cell such as `10|0 "Gbps"` is a number and its format.
        for cell in (cell for row in sheet.rows for cell in row if "|" in str(cell.value)):
            number, cell.number_format = cell.value.split("|")
            cell.value = float(number)
    book.save(path)


def xls(path: str, sheets: Sheets) -> None:
    import xlwt

    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for number, row in enumerate(rows):
            for column, cell in enumerate(row):
                sheet.write(number, column, cell)
    book.save(path)


def ods(path: str, sheets: Sheets) -> None:
    from odf import opendocument, table, text

    book = opendocument.OpenDocumentSpreadsheet()
    for name, rows in sheets.items():
        sheet = table.Table(name=name, parent=book.spreadsheet)
        for row in rows:
            line = table.TableRow(parent=sheet)
            for cell in row or [None]:
                if isinstance(cell, str):
                    text.P(text=cell, parent=table.TableCell(valuetype="string", parent=line))
                elif cell is None:
                    table.TableCell(parent=line)
                else:
                    table.TableCell(valuetype="float", value=cell, parent=line)
    book.save(path)


if __name__ == "__main__":
    write = {"xlsx": xlsx, "xls": xls, "ods": ods}[sys.argv[1].rsplit(".", 1)[1]]
    write(sys.argv[1], json.loads(sys.argv[2]))
