"""The routes by which AACT arrives. Each delivers pipe-delimited files to the one loader."""
