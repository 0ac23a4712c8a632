"""From the files of other programs to a system file. Each importer makes a ``Draft``."""
