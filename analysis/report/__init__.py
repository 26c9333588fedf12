"""The Holter report: its figures, and the PDF that shows them."""
