"""What an analyst gets from an allocation: the brief, the workbook and the annex; and the example book."""
