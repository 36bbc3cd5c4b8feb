"""From text and workbooks to tables."""
