"""The tables, as the steps that make them. A store's format version is the number that it has had.

A released step is never edited: add one. Times are nanoseconds since 1970, UTC.
"""

APPLICATION_ID = 0x74646E31  # "tdn1": tells our files from other programs' databases.

MIGRATIONS = [
    """
    CREATE TABLE identity (id TEXT NOT NULL);  -- Names this store's session at a broker.
    INSERT INTO identity VALUES (lower(hex(randomblob(6))));

    CREATE TABLE assets (
        id INTEGER PRIMARY KEY,
        name TEXT NOT NULL UNIQUE,
        file_digest TEXT,  -- Of the monitor that plant.yaml named at the last start.
        version INTEGER  -- The one in charge.
    );
    CREATE TABLE monitors (digest TEXT PRIMARY KEY, data BLOB NOT NULL);  -- As in a .tdn file.
    CREATE TABLE versions (
        asset INTEGER NOT NULL REFERENCES assets,
        id INTEGER NOT NULL,  -- From 1, for each asset.
        digest TEXT NOT NULL REFERENCES monitors,
        undo_to INTEGER,
        created INTEGER NOT NULL,
        author TEXT NOT NULL,
        reason TEXT NOT NULL,
        PRIMARY KEY (asset, id)
    );

    CREATE TABLE rows (
        id INTEGER PRIMARY KEY,  -- In the order of storing.
        asset INTEGER NOT NULL,
        time INTEGER NOT NULL,
        stored INTEGER NOT NULL,
        version INTEGER NOT NULL,
        score REAL,
        state INTEGER NOT NULL,  -- 0 ok, 1 alarm, 2 off, 3 no_data, 4 unfamiliar.
        missing INTEGER NOT NULL,
        top INTEGER NOT NULL,  -- A position among the version's tags, or -1.
        starts INTEGER NOT NULL,  -- It follows a gap or a stop.
        numbers BLOB NOT NULL  -- Little-endian doubles: each tag's reading, then each tag's fault.
    );
    CREATE UNIQUE INDEX rows_by_time ON rows (asset, time);

    -- A stream's and an event log's memory after the row at `time`. Later rows are scored again.
    CREATE TABLE checkpoints (
        asset INTEGER PRIMARY KEY REFERENCES assets,
        time INTEGER,
        stream BLOB NOT NULL,
        events BLOB NOT NULL
    );
    -- Readings that are in no row yet, or that later rows will hold, as JSON.
    CREATE TABLE unfinished (asset INTEGER PRIMARY KEY REFERENCES assets, memory TEXT NOT NULL);

    CREATE TABLE events (
        id INTEGER PRIMARY KEY,
        asset INTEGER NOT NULL REFERENCES assets,
        start INTEGER NOT NULL,
        open INTEGER NOT NULL,
        record TEXT NOT NULL,  -- JSON, with the columns of `tdn score --events`.
        sentence TEXT NOT NULL,
        UNIQUE (asset, start)
    );
    CREATE INDEX events_by_start ON events (start);
    CREATE INDEX open_events ON events (asset) WHERE open;
    CREATE TABLE acknowledgements (
        id INTEGER PRIMARY KEY,
        event INTEGER NOT NULL REFERENCES events,
        created INTEGER NOT NULL,
        author TEXT NOT NULL,
        comment TEXT NOT NULL
    );
    CREATE INDEX acknowledgements_by_event ON acknowledgements (event);

    -- What is to be told, written together with the rows that gave rise to it.
    CREATE TABLE notices (
        id INTEGER PRIMARY KEY,
        event INTEGER NOT NULL REFERENCES events,
        phase TEXT NOT NULL,  -- 'lasted' or 'ended'.
        created INTEGER NOT NULL,
        asset TEXT NOT NULL,
        sentence TEXT NOT NULL,
        UNIQUE (event, phase)
    );
    -- For each target, by a digest of its URL, the last notice that it was told.
    CREATE TABLE deliveries (target TEXT PRIMARY KEY, notice INTEGER NOT NULL);
    """,
    """
    -- What people are told, written together with the rows that gave rise to it.
    CREATE TABLE messages (
        id INTEGER PRIMARY KEY,  -- `deliveries` holds these, and targets are told in this order.
        asset INTEGER NOT NULL REFERENCES assets,
        time INTEGER NOT NULL,
        stored INTEGER NOT NULL,
        reason TEXT NOT NULL,
        severity TEXT NOT NULL,
        tag TEXT NOT NULL,
        text TEXT NOT NULL,
        topic TEXT NOT NULL,  -- 'event', 'trend' or 'lost'.
        event INTEGER REFERENCES events,
        is_sent INTEGER NOT NULL,  -- 0 if it was held back. This never changes.
        releases INTEGER REFERENCES messages  -- It is that held message, sent after all.
    );
    CREATE INDEX messages_by_time ON messages (time);
    CREATE INDEX messages_by_asset ON messages (asset, time);
    CREATE INDEX messages_by_event ON messages (event) WHERE event IS NOT NULL;
    CREATE INDEX released_messages ON messages (releases) WHERE releases IS NOT NULL;
    INSERT INTO messages
    SELECT notices.id, events.asset,
        coalesce(iif(phase = 'ended', json_extract(valid, '$.end'), NULL), start),
        created, iif(phase = 'ended', 'ended', 'opened'), 'warning',
        coalesce(json_extract(valid, '$.tag_1'), ''), notices.sentence, 'event', event, 1, NULL
    FROM notices JOIN (
        SELECT *, iif(json_valid(plain), plain, '{}') AS valid
        FROM (SELECT *, replace(record, ': NaN', ': null') AS plain FROM events)
    ) AS events ON events.id = notices.event;
    DROP TABLE notices;

    -- The messages about problems that have not ended.
    CREATE TABLE standing (
        asset INTEGER NOT NULL REFERENCES assets,
        subject TEXT NOT NULL,  -- 'story', or a kind of problem and a tag, as in 'lost TI-201'.
        message INTEGER NOT NULL REFERENCES messages,
        PRIMARY KEY (asset, subject, message)
    );
    INSERT INTO standing SELECT events.asset, 'story', messages.id
    FROM messages JOIN events ON events.id = messages.event WHERE open AND reason = 'opened';

    -- The messages that were routed to each target. `deliveries` says how far the routing is.
    CREATE TABLE routed (
        target TEXT NOT NULL REFERENCES deliveries ON DELETE CASCADE,
        message INTEGER NOT NULL REFERENCES messages,
        is_waiting INTEGER NOT NULL,
        PRIMARY KEY (target, message)
    ) WITHOUT ROWID;
    CREATE INDEX waiting_messages ON routed (target, message) WHERE is_waiting;
    -- For each ending, the messages about what it ends.
    CREATE TABLE endings (
        ending INTEGER NOT NULL REFERENCES messages,
        message INTEGER NOT NULL REFERENCES messages,
        PRIMARY KEY (ending, message)
    ) WITHOUT ROWID;
    CREATE INDEX endings_by_message ON endings (message);
    -- What one recipient of a URL missed, while the others got it.
    CREATE TABLE owed (
        id INTEGER PRIMARY KEY,
        target TEXT NOT NULL REFERENCES deliveries ON DELETE CASCADE,
        recipient TEXT NOT NULL,  -- A salted hash, as the target is.
        title TEXT NOT NULL,
        body TEXT NOT NULL,
        kind TEXT NOT NULL
    );
    -- When each route's last digest was made, and the last message that it covered.
    CREATE TABLE digests (
        target TEXT NOT NULL REFERENCES deliveries ON DELETE CASCADE,
        route TEXT NOT NULL,
        time INTEGER NOT NULL,
        message INTEGER NOT NULL,
        PRIMARY KEY (target, route)
    );

    -- The events that called for attention, and that nobody has acknowledged since.
    CREATE TABLE unseen (event INTEGER PRIMARY KEY REFERENCES events ON DELETE CASCADE);

    CREATE TABLE shelves (
        id INTEGER PRIMARY KEY,
        asset INTEGER NOT NULL REFERENCES assets,
        tag TEXT NOT NULL,  -- Empty for the whole asset.
        until INTEGER NOT NULL,
        created INTEGER NOT NULL,
        author TEXT NOT NULL,
        reason TEXT NOT NULL,
        lifted INTEGER,  -- When it was ended early,
        lifted_by TEXT  -- and by whom.
    );
    CREATE INDEX shelves_by_asset ON shelves (asset, until);

    CREATE TABLE trends (
        asset INTEGER NOT NULL REFERENCES assets,
        tag TEXT NOT NULL,
        noticed INTEGER NOT NULL,
        since INTEGER NOT NULL,
        ended INTEGER,
        record TEXT NOT NULL,  -- JSON, with the columns of `tdn score --trends`.
        PRIMARY KEY (asset, tag, noticed)
    );
    CREATE INDEX open_trends ON trends (asset) WHERE ended IS NULL;
    CREATE TABLE summaries (
        asset INTEGER NOT NULL,
        time INTEGER NOT NULL,  -- The start of an hour.
        version INTEGER NOT NULL,
        rows INTEGER NOT NULL,
        alarms INTEGER NOT NULL,
        figures BLOB NOT NULL,  -- Little-endian singles: means, least, greatest, residuals.
        PRIMARY KEY (asset, time, version)
    );

    CREATE TABLE proposals (
        id TEXT PRIMARY KEY,
        asset INTEGER NOT NULL REFERENCES assets,
        base INTEGER NOT NULL,  -- The version that it was made from.
        kind TEXT NOT NULL,
        reason TEXT NOT NULL,
        created INTEGER NOT NULL,
        expires INTEGER,  -- A first monitor never does.
        comparison TEXT NOT NULL,  -- JSON.
        monitor BLOB NOT NULL  -- As in a .tdn file. Empty once another version has taken over.
    );
    CREATE INDEX proposals_by_asset ON proposals (asset);
    -- How far each asset is with learning its first monitor, as JSON, and its rows for that.
    CREATE TABLE lessons (asset INTEGER PRIMARY KEY REFERENCES assets, progress TEXT NOT NULL);
    CREATE TABLE lesson_rows (
        asset INTEGER NOT NULL,
        time INTEGER NOT NULL,
        numbers BLOB NOT NULL,  -- Little-endian doubles: each tag's reading.
        PRIMARY KEY (asset, time)
    );

    -- The changes that were made with an idempotency key, written together with each.
    CREATE TABLE requests (
        key TEXT PRIMARY KEY,
        digest TEXT NOT NULL,
        subject TEXT NOT NULL,
        created INTEGER NOT NULL
    );

    ALTER TABLE rows ADD COLUMN trend INTEGER NOT NULL DEFAULT -1;  -- A position, as `top` is.
    ALTER TABLE checkpoints ADD COLUMN hour BLOB;  -- The sums of the hour that has not ended.
    ALTER TABLE acknowledgements ADD COLUMN taken_back_by INTEGER REFERENCES messages;
    ALTER TABLE checkpoints ADD COLUMN messages BLOB
    """,
]
