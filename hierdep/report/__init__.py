"""Views of a result: tables, the terminal, the workbook and diagrams. Nothing is computed here."""
