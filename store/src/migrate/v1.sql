-- `totals` is a checkpoint that can be rebuilt. `archive` holds the totals of the runs whose detail
-- has been dropped, and `origins` the identities of the stores that this one is made of.
CREATE TABLE blobs (key TEXT PRIMARY KEY, value BLOB NOT NULL);

-- A replaced run stays until the next checkpoint, so that the totals can be replayed.
CREATE TABLE runs (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    uid TEXT NOT NULL,
    finished_at INTEGER NOT NULL,
    verdict TEXT NOT NULL,
    replaced_by INTEGER,
    detail BLOB NOT NULL,
    coverage BLOB NOT NULL
);
CREATE INDEX runs_by_verdict ON runs (verdict, id);
CREATE INDEX replaced_runs ON runs (replaced_by) WHERE replaced_by IS NOT NULL;

CREATE TABLE models (fingerprint BLOB PRIMARY KEY, bins BLOB NOT NULL);

CREATE TABLE findings (bucket TEXT NOT NULL, run INTEGER NOT NULL, PRIMARY KEY (bucket, run)) WITHOUT ROWID;

-- A slot is a place that one run at most can fill: a position in a file, a folder, or a delivery.
CREATE TABLE slots (key TEXT PRIMARY KEY, run INTEGER NOT NULL, content INTEGER NOT NULL) WITHOUT ROWID;

-- `hash` covers the first `size` bytes. With `modified`, the file was read to its end as it then was.
CREATE TABLE sources (
    id TEXT PRIMARY KEY,
    inode INTEGER NOT NULL,
    born INTEGER NOT NULL,
    size INTEGER NOT NULL,
    hash INTEGER NOT NULL,
    modified INTEGER
) WITHOUT ROWID;
CREATE INDEX sources_by_inode ON sources (inode, born);

-- The files of a folder that is one run.
CREATE TABLE parts (
    slot TEXT PRIMARY KEY,
    folder TEXT NOT NULL,
    generation INTEGER NOT NULL,
    file TEXT NOT NULL,
    detail BLOB NOT NULL,
    coverage BLOB NOT NULL
);
CREATE INDEX parts_by_folder ON parts (folder, generation);

CREATE TABLE searches (key TEXT PRIMARY KEY, state BLOB NOT NULL, status TEXT NOT NULL, saved_at INTEGER NOT NULL);

-- Results that came after their search was last saved.
CREATE TABLE trials (
    instance TEXT NOT NULL,
    number INTEGER NOT NULL,
    run INTEGER,
    outcome TEXT,
    PRIMARY KEY (instance, number)
) WITHOUT ROWID;
