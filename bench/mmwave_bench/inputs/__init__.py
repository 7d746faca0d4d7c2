"""Reading what users bring: configuration files, site lists and user lists."""
