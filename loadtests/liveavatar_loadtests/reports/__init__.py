"""A report as text, as a page, and beside an earlier one."""
