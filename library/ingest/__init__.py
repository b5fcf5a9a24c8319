"""Adding the files of a folder: finding them, and giving each its track."""
