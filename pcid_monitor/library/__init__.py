"""What `import pcid_monitor` offers."""
