-- Only types and syntax that SQLite and PostgreSQL share. Ids are UUIDv7, so they sort by age.
-- Times are RFC 3339 in UTC, at a fixed width. Flags are 0 or 1.

CREATE TABLE blobs (
    name    TEXT PRIMARY KEY,
    hash    TEXT NOT NULL, -- BLAKE3, in hex
    size    BIGINT NOT NULL,
    content BYTEA          -- null if it is in the blob store, under its name
);

CREATE TABLE matrices (
    id              TEXT PRIMARY KEY, -- its entries are the blob 'matrices/<id>'
    name            TEXT,
    row_count       BIGINT NOT NULL,
    column_count    BIGINT NOT NULL,
    nnz             BIGINT NOT NULL,
    field           TEXT NOT NULL,
    asymmetry       TEXT,             -- why it is not Hermitian; null if it is
    warnings        TEXT NOT NULL,    -- JSON
    created_at      TEXT NOT NULL,
    idempotency_key TEXT,
    fingerprint     TEXT              -- of the request that came with the key
);

CREATE UNIQUE INDEX matrices_by_key ON matrices (idempotency_key) WHERE idempotency_key IS NOT NULL;

CREATE TABLE jobs (
    id               TEXT PRIMARY KEY, -- a given start vector is the blob 'starts/<id>'
    matrix_id        TEXT NOT NULL,    -- no foreign key: a finished job outlives its matrix
    owns_matrix      BIGINT NOT NULL,
    status           TEXT NOT NULL,
    request          TEXT NOT NULL,    -- JSON, as are the next three
    progress         TEXT,
    result           TEXT,
    error            TEXT,
    vectors          TEXT,             -- the name of their blob
    attempts         BIGINT NOT NULL DEFAULT 0,
    crashes          BIGINT NOT NULL DEFAULT 0,
    cancel_requested BIGINT NOT NULL DEFAULT 0,
    log_length       BIGINT NOT NULL DEFAULT 0,
    created_at       TEXT NOT NULL,
    started_at       TEXT,
    finished_at      TEXT,
    idempotency_key  TEXT,
    fingerprint      TEXT
);

CREATE INDEX jobs_by_status ON jobs (status, id);
CREATE INDEX jobs_by_matrix ON jobs (matrix_id, id);
CREATE UNIQUE INDEX jobs_by_key ON jobs (idempotency_key) WHERE idempotency_key IS NOT NULL;

CREATE TABLE log_batches (
    job_id   TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
    last_seq BIGINT NOT NULL,
    records  TEXT NOT NULL, -- JSON lines, with consecutive seqs
    PRIMARY KEY (job_id, last_seq)
);
