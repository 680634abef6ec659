-- AACT's exporter drops quotation marks and writes each line feed as "~". Text from PostgreSQL
-- gets the same treatment, so that the same records give the same snapshot by any route.
CREATE TEMP MACRO exported_text(text) AS
    CASE
        WHEN contains(text, '"') OR contains(text, chr(10))
            THEN nullif(regexp_replace(replace(text, '"', ''), '\n[ \t\r\n\f\v]?', '~', 'g'), '')
        ELSE text
    END;

-- Most text needs no change, and testing for that is far quicker than copying it.
CREATE TEMP MACRO trimmed_text(text) AS
    CASE
        WHEN contains(text, '"') OR contains(text, chr(10))
            OR starts_with(text, ' ') OR ends_with(text, ' ')
            THEN nullif(trim(exported_text(text), ' '), '')
        ELSE text
    END;

CREATE TEMP MACRO result_citation(citation, reference_type) AS
    CASE WHEN starts_with(lower(reference_type), 'result') THEN exported_text(citation) END;
