"""Turn the chapters' saved records into pages."""
