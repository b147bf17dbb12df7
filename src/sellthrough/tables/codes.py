"""The notices that reading any table can give."""

from sellthrough.base.notices import NoticeCode


class TableCode(NoticeCode):
    """The wording of each notice. A `Change` adds the count of rows and the full stop."""

    ABOVE_HEADER = "above the header"
    BLANK_ROW = "blank"
    REPEATED_HEADER = "the header again"
    UNITS_OF_MEASURE_ROW = "units of measure under the header"
    TOTAL_ROW = "a total"
    FILLED_FROM_ABOVE = '"{header}" taken from the row above'
    NOT_UTF8 = "the file is not all UTF-8, and was read as {encoding}"
    SHEETS_READ = "of the workbook's sheets, {sheets} {verb} read"
    SHEET_WITHOUT_HEADER = 'the sheet "{sheet}" has no header, and was not read. If it goes on with the table, add one'
    UNCALCULATED_FORMULA = '"{header}" holds {cell}. Open the workbook in a spreadsheet, and save it again'
    ROUNDED_IDS = 'a spreadsheet has rounded the ids in "{header}", so different ones may look alike. Export it again'
    SYSTEM_EXPORT = "this is an export of {system}, and was read by its rules"
    WEEKS_ACROSS = 'the {count} columns from "{first}" on are for dates, and each became rows'
    DECIMAL_MARK_ASSUMED = 'in column "{header}", {cell} was read as {number:g}'
