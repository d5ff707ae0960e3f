"""The MPS format, in free and in fixed form."""
