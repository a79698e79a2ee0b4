"""What makes a print, a bond or a Treasury curve acceptable. Files and topics both ask here."""
