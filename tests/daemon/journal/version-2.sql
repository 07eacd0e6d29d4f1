PRAGMA application_id = 1129465428;
PRAGMA user_version = 2;
BEGIN TRANSACTION;
CREATE TABLE cuts (
    run TEXT NOT NULL,
    cause TEXT NOT NULL,
    records INTEGER NOT NULL,
    PRIMARY KEY (run, cause)
);
CREATE TABLE journal (
    id TEXT NOT NULL,
    confirmed_seq INTEGER NOT NULL DEFAULT 0,  -- InfluxDB holds everything up to here
    pruned_seq INTEGER NOT NULL DEFAULT 0,     -- retention removed everything up to here
    pruned_time_ns INTEGER,                    -- the latest time among those
    lost INTEGER NOT NULL DEFAULT 0            -- how many of those InfluxDB never confirmed
, removed INTEGER DEFAULT 0 /* records that are gone, in all */, cursors TEXT DEFAULT '{}' /* how far each tier is thinned */);
INSERT INTO "journal" VALUES('92dc544655d21891',0,0,NULL,0,0,'{}');
CREATE TABLE latest (
    kind TEXT NOT NULL,
    run TEXT NOT NULL,
    series TEXT NOT NULL,
    seq INTEGER NOT NULL,
    time_ns INTEGER NOT NULL,
    written_s INTEGER NOT NULL,
    payload TEXT NOT NULL, running_s INTEGER DEFAULT 0, checksum INTEGER,
    PRIMARY KEY (kind, run, series)
);
INSERT INTO "latest" VALUES('run','20231114-221320-249891','',1,1700000000000000000,1700000000,'{"schema":1,"journal":"92dc544655d21891","seq":1,"time":"2023-11-14T22:13:20.000000000Z","run":"20231114-221320-249891","id":"20231114-221320-249891","started":"2023-11-14T22:13:20.000000000Z","name":"sample","note":null,"purpose":"monitor","ended":null,"outcome":null,"results":[]}',12,3114729051);
INSERT INTO "latest" VALUES('ccs','20231114-221320-249891','ion=NC8+
method=slope',2,1700000000000000000,1700000000,'{"schema":1,"journal":"92dc544655d21891","seq":2,"time":"2023-11-14T22:13:20.000000000Z","run":"20231114-221320-249891","ion":"NC8+","method":"slope","ccs_a2":265.0,"flags":[]}',12,1126933454);
INSERT INTO "latest" VALUES('checkpoint','20231114-221320-249891','',2,1700000000000000000,1700000000,'{"schema":1,"journal":"92dc544655d21891","seq":2,"time":"2023-11-14T22:13:20.000000000Z","run":"20231114-221320-249891","shots":1}',12,795980907);
CREATE TABLE receipts (receipt TEXT PRIMARY KEY) WITHOUT ROWID;
INSERT INTO "receipts" VALUES('a.dat');
CREATE TABLE records (
    seq INTEGER PRIMARY KEY,
    kind TEXT NOT NULL,
    time_ns INTEGER NOT NULL,
    tags TEXT NOT NULL,                        -- as in InfluxDB
    run TEXT NOT NULL,
    written_s INTEGER NOT NULL,
    payload TEXT NOT NULL
, running_s INTEGER DEFAULT 0 /* how long daemons had run by then */, checksum INTEGER);
INSERT INTO "records" VALUES(1,'run',1700000000000000000,'','20231114-221320-249891',1700000000,'{"schema":1,"journal":"92dc544655d21891","seq":1,"time":"2023-11-14T22:13:20.000000000Z","run":"20231114-221320-249891","id":"20231114-221320-249891","started":"2023-11-14T22:13:20.000000000Z","name":"sample","note":null,"purpose":"monitor","ended":null,"outcome":null,"results":[]}',12,3114729051);
INSERT INTO "records" VALUES(2,'ccs',1700000000000000000,'ion=NC8+
method=slope','20231114-221320-249891',1700000000,'{"schema":1,"journal":"92dc544655d21891","seq":2,"time":"2023-11-14T22:13:20.000000000Z","run":"20231114-221320-249891","ion":"NC8+","method":"slope","ccs_a2":265.0,"flags":[]}',12,1126933454);
CREATE UNIQUE INDEX records_by_time ON records (kind, time_ns, tags);
CREATE INDEX records_by_run ON records (run);
COMMIT;
