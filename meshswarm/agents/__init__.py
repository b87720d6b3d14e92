"""The bundled protocols: one folder for each family, all of one shape."""
