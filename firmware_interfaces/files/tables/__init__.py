"""Tables with a header, such as a pressure series, as text or in a workbook."""
