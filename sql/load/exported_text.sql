-- AACT's exporter drops quotation marks and writes each line feed as "~". Text from PostgreSQL
-- gets the same treatment, so that the same records give the same snapshot by any route.
CREATE TEMP MACRO exported_text(text) AS
    CASE
        WHEN contains(text, '"') OR contains(text, chr(10))
            THEN nullif(regexp_replace(replace(text, '"', ''), '\n[ \t\r\n\f\v]?', '~', 'g'), '')
        ELSE text
    END
