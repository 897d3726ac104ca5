"""Reading and writing files of events."""
