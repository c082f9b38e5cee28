"""Reading tables as people save them. Nothing here knows a model."""
