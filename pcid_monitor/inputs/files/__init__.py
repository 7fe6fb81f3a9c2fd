"""Files to series of samples."""
