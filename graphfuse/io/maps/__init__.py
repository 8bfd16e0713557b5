"""Maps: GeoJSON, GeoPackage and shapefiles, through GeoPandas."""
