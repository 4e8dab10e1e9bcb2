"""Reading tables as people save them, writing files whole, and downloads."""
