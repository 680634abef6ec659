CREATE TABLE manifest AS SELECT $document::VARCHAR AS document
