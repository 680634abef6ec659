"""Trial tables: from the rows of a file to contrasts in which a positive effect is benefit."""
