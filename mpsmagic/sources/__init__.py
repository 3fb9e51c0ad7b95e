"""Reading other tools' circuits, arrays and files."""
