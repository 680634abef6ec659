CREATE TABLE browse_conditions AS
SELECT nct_id, mesh_type, exported_text(mesh_term) AS mesh_term
FROM incoming
ORDER BY ALL
