"""The paper's search: which intervals are tested, in what order, and how windows are joined."""
