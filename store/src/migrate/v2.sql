-- The tables of version 1 that `to_v2.rs` rewrites, and then drops.
ALTER TABLE runs RENAME TO old_runs;
ALTER TABLE models RENAME TO old_models;
ALTER TABLE parts RENAME TO old_parts;
DROP INDEX runs_by_verdict;
DROP INDEX parts_by_folder;
DELETE FROM findings;

-- Changes are numbered from the sequence of ids. A removed run stays until the totals are next saved, so that
-- they can be replayed. `kept` says how much of the run is left, and `is_held` that it is kept so for as long as
-- its file is on disk. `edition` is set while its coverage counts and can be read.
CREATE TABLE runs (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    regression TEXT NOT NULL,
    verdict TEXT NOT NULL,
    finished_at INTEGER NOT NULL,
    made_at INTEGER NOT NULL,
    content INTEGER NOT NULL,
    edition INTEGER,
    kept INTEGER NOT NULL,
    is_held INTEGER NOT NULL DEFAULT 0,
    removed_at INTEGER,
    detail BLOB NOT NULL,
    coverage BLOB NOT NULL
);
CREATE INDEX runs_by_verdict ON runs (verdict);
CREATE INDEX runs_by_regression ON runs (regression);
CREATE INDEX runs_by_age ON runs (is_held, kept);
CREATE INDEX removed_runs ON runs (removed_at) WHERE removed_at IS NOT NULL;
INSERT INTO sqlite_sequence SELECT 'runs', seq FROM sqlite_sequence WHERE name = 'old_runs';

-- Of all runs, and of each regression.
CREATE TABLE totals (
    key TEXT PRIMARY KEY,
    last_change INTEGER NOT NULL,
    figures BLOB NOT NULL,
    coverage BLOB NOT NULL,
    left_out BLOB NOT NULL
);

-- The uses stand apart, since a model is large and they change with every run.
CREATE TABLE models (id BLOB PRIMARY KEY, bins BLOB NOT NULL);
CREATE TABLE model_uses (id BLOB PRIMARY KEY, uses INTEGER NOT NULL) WITHOUT ROWID;

-- Each way in which a run has come. `identity/marks.rs` describes the columns.
CREATE TABLE marks (
    slot TEXT PRIMARY KEY,
    run INTEGER NOT NULL,
    content INTEGER NOT NULL,
    position INTEGER NOT NULL,
    modified INTEGER,
    original INTEGER,
    title INTEGER,
    name INTEGER,
    labels INTEGER,
    home INTEGER
);
CREATE INDEX marks_by_run ON marks (run);
CREATE INDEX marks_by_time ON marks (content, modified) WHERE modified IS NOT NULL;
CREATE INDEX marks_by_name ON marks (name) WHERE name IS NOT NULL;

-- The files of a folder that is one run. `whole` is the slot of that run.
CREATE TABLE parts (
    slot TEXT PRIMARY KEY,
    folder TEXT NOT NULL,
    generation INTEGER NOT NULL,
    whole TEXT NOT NULL,
    file TEXT NOT NULL,
    detail BLOB NOT NULL,
    coverage BLOB NOT NULL
);
CREATE INDEX parts_by_folder ON parts (folder, generation);
CREATE INDEX parts_by_run ON parts (whole);

ALTER TABLE sources ADD COLUMN obstacles BLOB NOT NULL DEFAULT x'';
ALTER TABLE sources ADD COLUMN place INTEGER;
-- The number of the last change before the file was missed.
ALTER TABLE sources ADD COLUMN gone_at INTEGER;
CREATE INDEX gone_sources ON sources (gone_at) WHERE gone_at IS NOT NULL;
CREATE INDEX sources_by_place ON sources (place) WHERE place IS NOT NULL;

ALTER TABLE searches ADD COLUMN instance TEXT NOT NULL DEFAULT '';
