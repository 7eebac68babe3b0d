-- What is stored without a key belongs to the owner 'default'.

ALTER TABLE matrices ADD COLUMN owner TEXT NOT NULL DEFAULT 'default';
ALTER TABLE matrices ADD COLUMN used_at TEXT; -- when a job last named it, for retention

DROP INDEX matrices_by_key;
CREATE UNIQUE INDEX matrices_by_key ON matrices (owner, idempotency_key) WHERE idempotency_key IS NOT NULL;
CREATE INDEX matrices_by_owner ON matrices (owner, id);

ALTER TABLE jobs ADD COLUMN owner TEXT NOT NULL DEFAULT 'default';
ALTER TABLE jobs ADD COLUMN is_small BIGINT NOT NULL DEFAULT 0;
ALTER TABLE jobs ADD COLUMN least_memory BIGINT NOT NULL DEFAULT 0; -- the bytes that it begins with
ALTER TABLE jobs ADD COLUMN lease_until BIGINT NOT NULL DEFAULT 0; -- Unix milliseconds, by PostgreSQL's clock
ALTER TABLE jobs ADD COLUMN checkpoint TEXT; -- the name of its blob, while the job is unfinished

DROP INDEX jobs_by_key;
CREATE UNIQUE INDEX jobs_by_key ON jobs (owner, idempotency_key) WHERE idempotency_key IS NOT NULL;
CREATE INDEX jobs_by_owner ON jobs (owner, id);
CREATE INDEX queued_by_owner ON jobs (status, owner) WHERE status = 'queued';
-- Claims go by created_at: by id, a planner may walk the primary key past every finished job.
CREATE INDEX queued_in_order ON jobs (status, created_at) WHERE status = 'queued';
CREATE INDEX queued_small ON jobs (status, is_small, created_at) WHERE status = 'queued';

-- One row.
CREATE TABLE store (
    id         TEXT,            -- also the content of the object 'store-id', which pairs the two
    is_paired  BIGINT NOT NULL, -- whether that object has been written
    checked_at TEXT             -- the readiness probe writes it
);
INSERT INTO store (is_paired) VALUES (0);
