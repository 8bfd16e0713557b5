"""Images and volumes: PNG, JPEG, TIFF and NIfTI."""
