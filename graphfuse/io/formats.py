"""Knowing a file's format, whichever argument it is given as, to read it or refuse it by name."""

import re

from graphfuse.io.text import FilePath, file_suffix

_OPENING_BYTES = 4096

_TABLE = "export the table as CSV"
_NETWORK = "export the network as GraphML or an edge list"
_MAP = "convert it to GeoJSON or a GeoPackage"
_OWN_MAP = "denoise reads a map that is named .geojson, .gpkg or .shp, and is not gzipped"
_IMAGE = "convert it to TIFF or PNG"
_UNPACK = "unpack it first"
_TRACK = "convert it to bedGraph"
_NOT_TEXT = "it is not a text file, so give it to the denoise command as VALUES"

# A NIfTI-2 header with an intent from 3000 to 3099, in either byte order.
CIFTI = (
    rb".{4}n\+2\0.{496}"
    rb"(?:(?:[\xb8-\xff]\x0b|[\0-\x1b]\x0c)\0\0|\0\0(?:\x0b[\xb8-\xff]|\x0c[\0-\x1b]))"
)
NIFTI = rb".{344}n\+1\0|.{4}n\+2\0"
NIFTI_PAIR = rb".{344}ni1\0|.{4}ni2\0"

# The name, the cure, how the contents begin, and the extensions that are trusted without that.
_FORMATS: tuple[tuple[str, str, bytes | None, str], ...] = (
    ("a PNG image", _NOT_TEXT, rb"\x89PNG", ""),
    ("a JPEG image", _NOT_TEXT, rb"\xff\xd8\xff", ""),
    ("a TIFF image", _NOT_TEXT, rb"II[*+]\0|MM\0[*+]", ""),
    ("a NumPy .npy array", _NOT_TEXT, rb"\x93NUMPY", ""),
    ("a CIFTI matrix", "export its values as a table, and the mesh as an edge list", CIFTI, ""),
    ("a NIfTI volume", _NOT_TEXT, NIFTI, ""),
    ("a BMP image", _IMAGE, rb"BM.{4}\0\0\0\0", ""),
    ("a GIF image", _IMAGE, rb"GIF8[79]a", ""),
    ("a WebP image", _IMAGE, rb"RIFF.{4}WEBP", ""),
    ("a JPEG 2000 image", _IMAGE, rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51", ""),
    ("a HEIF, AVIF or MP4 file", _IMAGE, rb"\0\0..ftyp", ""),
    ("a Netpbm (PBM, PGM or PPM) image", _IMAGE, None, ".pbm .pgm .ppm .pnm"),
    ("an OpenEXR image", _IMAGE, rb"v/1\x01", ""),
    ("a DICOM image", "convert it to NIfTI or TIFF", rb".{128}DICM", ".dcm"),
    ("an NRRD volume", "convert it to NIfTI", rb"NRRD000", ""),
    ("the header of a NIfTI pair", _NOT_TEXT, NIFTI_PAIR, ""),
    ("a GIFTI surface", _TABLE, None, ".gii"),
    ("an MGH or MINC volume", "convert it to NIfTI", None, ".mgh .mgz .mnc"),
    ("an Analyze, ENVI or MetaImage volume", "convert it to NIfTI", None, ".hdr .img .mha .mhd"),
    ("a CZI, ND2, LIF or MRC image", "convert it to OME-TIFF", None, ".czi .nd2 .lif .mrc"),
    ("an Esri ASCII grid", "convert it to GeoTIFF", rb"(?i:ncols\s+\d+\s+nrows)", ""),
    ("a PDF document", _TABLE, rb"%PDF-", ""),
    ("a Parquet table", _TABLE, rb"PAR1[\0-\x1f]", ""),
    ("an Arrow or Feather table", _TABLE, rb"ARROW1\0|FEA1\0", ""),
    ("an old or encrypted Excel file", "save it as xlsx or CSV", rb"\xd0\xcf\x11\xe0", ""),
    ("a binary Excel (xlsb) workbook", "save it as xlsx or CSV", None, ".xlsb"),
    ("an OpenDocument (ODS) file", "save it as xlsx or CSV", rb"PK.{28}mimetype", ".ods"),
    ("a NumPy .npz archive", "save one array as .npy", None, ".npz"),
    ("a MATLAB file", _TABLE, rb"MATLAB \d\.\d MAT", ""),
    ("an R data (RDS or RData) file", _TABLE, rb"RD[XA]\d\n|X\n\0\0", ".rds .rda .rdata"),
    ("a Stata, SPSS or SAS table", _TABLE, rb"<stata_dta>|\$FL[23]", ".dta .sav .sas7bdat .xpt"),
    ("a Python pickle", _TABLE, rb"\x80[\x02-\x05]", ".pkl .pickle .gpickle"),
    ("an ARFF table", _TABLE, None, ".arff"),
    ("a dBase (DBF) table", _TABLE, None, ".dbf"),
    ("a NASA CDF file", _TABLE, rb"\xcd[\xf2\xf3][\0\x60]", ""),
    ("a GRIB file", _TABLE, None, ".grib .grib2 .grb"),
    ("a classic netCDF file", _TABLE, rb"CDF[\x01\x02\x05]", ""),
    ("an HDF5 or netCDF file", _TABLE, rb"\x89HDF|\x0e\x03\x13\x01", ""),
    ("a FITS file", "convert it to TIFF or CSV", rb"SIMPLE  = ", ""),
    ("a GeoPackage or SQLite database", _OWN_MAP, rb"SQLite format 3", ""),
    ("a shapefile", _OWN_MAP, rb"\0\0\x27\x0a", ".shp"),
    ("GeoJSON", _OWN_MAP, rb'\s*\{.*?"type"\s*:\s*"FeatureCollection"', ".geojson"),
    ("TopoJSON", _MAP, rb'\s*\{.*?"type"\s*:\s*"Topology"', ".topojson"),
    ("a FlatGeobuf, MapInfo or DXF map", _MAP, rb"fgb\x03fgb", ".fgb .mif .dxf"),
    ("a GPX track", _MAP, None, ".gpx"),
    ("a KML map", _MAP, None, ".kml .kmz"),
    ("OpenStreetMap (OSM) data", "save it as GraphML with OSMnx", None, ".osm .pbf"),
    ("an ArcGIS weights matrix (SWM)", "export the neighbours as GAL", None, ".swm"),
    ("a bigWig or bigBed track", _TRACK, rb"\x26\xfc\x8f\x88|\xeb\xf2\x89\x87", ".bw .bigwig"),
    ("a BAM, CRAM or SAM alignment", "count it into a bedGraph", rb"BAM\x01|CRAM[\1-\4]", ".sam"),
    ("a VCF or BCF file of variants", _TRACK, rb"##fileformat=VCF|BCF\x02", ".vcf"),
    ("a GFF or GTF annotation", _TRACK, rb"##gff-version", ".gff .gff3 .gtf"),
    ("a FASTA or FASTQ sequence file", _TRACK, None, ".fa .fasta .fq .fastq"),
    ("a Graphviz DOT graph", _NETWORK, rb"\s*(?:strict )?(?:di)?graph\b[^\n\[]*\{", ".dot .gv"),
    ("a UCINET DL network", _NETWORK, rb"(?i:\s*dl[\s,]+n[rc]? ?=)", ".dl"),
    ("a METIS graph", _NETWORK, None, ".metis"),
    ("an LGL graph", _NETWORK, None, ".lgl"),
    ("a LEDA graph", _NETWORK, rb"LEDA\.GRAPH", ""),
    ("a graph6 or sparse6 graph", _NETWORK, rb">>(?:graph|sparse)6<<", ".g6 .s6"),
    ("a GDF, TGF, VNA or Tulip network", _NETWORK, rb"nodedef>", ".gdf .tgf .vna .tlp"),
    ("a PLY, OBJ, OFF or STL mesh", _NETWORK, rb"ply\s+format ", ".obj .off .stl"),
    ("an HTML page", _TABLE, rb"(?i:\s*<(?:!doctype html|html|table)\b)", ""),
    ("a bzip2 archive", _UNPACK, rb"BZh[1-9]1AY&SY", ""),
    ("an xz archive", _UNPACK, rb"\xfd7zXZ", ""),
    ("a Zstandard archive", _UNPACK, rb"\x28\xb5\x2f\xfd", ""),
    ("a 7z or RAR archive", _UNPACK, rb"7z\xbc\xaf|Rar!\x1a", ""),
    ("a tar archive", _UNPACK, rb".{257}ustar", ""),
)

_GEODA_HEADER = r"\s*+0 \d++ [^\d\s].* [^\d\s]\S*+ *+\n"
# Extensions are unreliable, so a network is known by how its text begins wherever that tells.
_NETWORK_OPENINGS = {
    "Matrix Market": r"(?i)\s*+%+ ?MatrixMarket",
    "TNTP": r"(?:\s*+~.*+)*+\s*+<NUMBER OF ",
    "XML": r"\s*+<(?:[?!]|graphml\b|gexf\b)",
    "Pajek": r"(?i)(?:\s*+(?:%|\*network).*+)*+\s*+\*vertices",
    "GML": r"(?:\s*+(?:#|Creator|Version).*+)*+\s*+graph\s*+\[",
    "DIMACS": r"(?:\s*+c\b.*+)*+\s*+p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d",
    "GAL": _GEODA_HEADER + r"\S++ \d++ *+\n",
    "GWT": _GEODA_HEADER + r"\S++ \S++ ++[-+.\deE]++ *+\n",
}
_NETWORK_SUFFIXES = {
    ".mtx": "Matrix Market",
    ".gal": "GAL",
    ".gwt": "GWT",
    ".kwt": "GWT",
    ".adjlist": "adjacency list",
    ".sif": "SIF",
    ".gml": "GML",
    ".graphml": "XML",
    ".gexf": "XML",
    ".xml": "XML",
    ".tntp": "TNTP",
}


def network_format(text: str, path: FilePath) -> str | None:
    """Return the name of a format for networks, or None for what may be a plain table."""
    for name, opening in _NETWORK_OPENINGS.items():
        if re.match(opening, text):
            return name
    if file_suffix(path) in _NETWORK_SUFFIXES:
        return _NETWORK_SUFFIXES[file_suffix(path)]
    return "INLA" if _is_inla(text, file_suffix(path)) else None


def _is_inla(text: str, suffix: str) -> bool:
    """Whether a count is followed by so many nodes, each with its degree and its neighbours."""
    # One number to a line may be a series, so a file of another name must be laid out as usual.
    layout = r"\d++\s" if suffix == ".graph" else r"\d++[ \t]*+\n\s*+\d++[ \t]++\d"
    if not re.match(r"(?:\s*+#.*+)*+\s*+" + layout, text):
        return False
    words = re.sub("#.*", "", text).split()
    if not all(word.isdecimal() and len(word) < 19 for word in words):
        return False
    n_nodes, *numbers = map(int, words)
    nodes, neighbours, place = [], set[int](), 0
    while place + 1 < len(numbers):
        nodes.append(numbers[place])
        start, place = place + 2, place + 2 + numbers[place + 1]
        neighbours.update(numbers[start:place])
    is_whole = place == len(numbers) and len(nodes) == len(set(nodes)) == n_nodes
    return is_whole and bool(neighbours) and neighbours <= set(nodes)


def refuse_by_name(data: bytes, path: FilePath) -> None:
    """Refuse a format that is known, once the caller has tried those that it reads."""
    opening, suffix = data[:_OPENING_BYTES], file_suffix(path)
    for name, cure, start, suffixes in _FORMATS:
        if suffix in suffixes.split() or (start and re.match(start, opening, re.S)):
            raise ValueError(f"this is {name}, which is not read here; {cure}")
