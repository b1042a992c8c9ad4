"""What a fit keeps: the record, its use on new rows, and its file format."""
