"""Finding a gear that lies anywhere in a cloud, with or without its drawing."""
