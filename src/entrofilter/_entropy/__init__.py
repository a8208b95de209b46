"""The maximum relative entropy updater and the grid filter."""
