CREATE TABLE calculated_values AS
SELECT nct_id, were_results_reported
FROM incoming
ORDER BY nct_id
