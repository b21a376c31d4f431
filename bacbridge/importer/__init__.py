"""Point lists: spreadsheets to [[map]] tables, and a site back to a spreadsheet."""
