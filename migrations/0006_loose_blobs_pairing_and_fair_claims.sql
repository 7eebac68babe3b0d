-- The only objects that may ever be removed. One is listed from before its write until its row in
-- `blobs` is made, and again from that row's deletion until the object has gone.
CREATE TABLE loose_blobs (
    name         TEXT PRIMARY KEY,
    is_discarded BIGINT NOT NULL, -- 0 while it is being written
    since        TEXT NOT NULL
);

-- The object 'store-id' follows this count, and so shows up an older copy of the database.
ALTER TABLE store ADD COLUMN generation BIGINT NOT NULL DEFAULT 0;
-- What tells a PostgreSQL database from a restored dump of it.
ALTER TABLE store ADD COLUMN origin TEXT;

-- The nodes that take jobs, on PostgreSQL.
CREATE TABLE workers (
    id           TEXT PRIMARY KEY,
    memory_limit BIGINT NOT NULL,
    listed_until BIGINT NOT NULL -- Unix milliseconds, by the database's clock
);

-- The `--max-job-memory` that it was admitted under; 0 if there was none.
ALTER TABLE jobs ADD COLUMN most_memory BIGINT NOT NULL DEFAULT 0;

-- What its file left open, as JSON.
ALTER TABLE matrices ADD COLUMN guesses TEXT NOT NULL DEFAULT '[]';
-- 1 if its `asymmetry` is only that of supports; 2 if it is Hermitian only to within rounding, and
-- stored as it was sent. Earlier formats stored the Hermitian part of those.
ALTER TABLE matrices ADD COLUMN near_symmetry BIGINT NOT NULL DEFAULT 0;

DROP INDEX queued_by_owner;
DROP INDEX queued_in_order;
DROP INDEX queued_small;
-- Claims go by created_at: by id, a planner may walk another index past every finished job.
CREATE INDEX queued_in_order ON jobs (status, owner, created_at) WHERE status = 'queued';
CREATE INDEX queued_small ON jobs (status, owner, is_small, created_at)
    WHERE status = 'queued' AND is_small = 1;
CREATE INDEX queued_cancelled ON jobs (status, owner, cancel_requested, created_at)
    WHERE status = 'queued' AND cancel_requested = 1;
CREATE INDEX running_by_owner ON jobs (status, owner) WHERE status = 'running';
