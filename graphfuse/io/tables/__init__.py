"""Tables: from text or a workbook to named columns, their join to a graph, and their writer."""
