"""What a handover archive holds, name by name.

It is built from the `*_KEPT` lists alone, so whatever is new stays out until it is named here. The
`*_LEFT_OUT` lists only give reasons: a test demands that everything be in one list or the other.
"""

FORMAT = 1  # of the archive

MANIFEST, SIGNATURE = "manifest.json", "signature.json"
REPORT = "report.json"
QUESTION, SITE, PLAN, FIELD = (
    "evidence/question.json",
    "evidence/site.json",
    "evidence/plan.geojson",
    "evidence/field.json",
)
EVIDENCE_FILES = (QUESTION, SITE, PLAN, FIELD)

# The tables of site.toml.
SETTINGS_KEPT = (
    "format", "name", "map", "coverage", "placement", "radio", "devices", "mounts", "network", "schedule",
    "tdma", "verify", "report", "routes", "traffic", "localization", "objective",
)  # fmt: skip
SETTINGS_LEFT_OUT = {
    "parts": "its devices are among the site's, and its accessories on the bill",
    "bill": "the bill is there as it came out",
    "methods": "they only steer the search for a plan",
    "record": "it names a folder of this computer",
}

# The fields of `Evidence`. The last three are cut down further.
EVIDENCE_KEPT = (
    "now_s", "installations", "visits", "walks", "mode_changes", "simulated", "blocked", "blocked_nodes",
    "listening", "cloned", "set_aside", "tag_visits", "own", "reports", "summaries", "matches",
)  # fmt: skip
EVIDENCE_LEFT_OUT: dict[str, str] = {}

# The tables of each Pi's `Summary`.
SUMMARIES_KEPT = (
    "Rounds", "Statuses", "Cameras", "Charges", "Fixes", "Outboxes", "Uses", "Loads", "Listened", "CameraOn",
    "RadioOn", "Accounted", "Neighbours", "Links", "Lags", "Paces", "Wakings", "Arrivals", "Timings",
)  # fmt: skip
SUMMARIES_LEFT_OUT: dict[str, str] = {}

# Of the few reports that verdicts read whole: by kind, the fields that are kept.
REPORTS_KEPT = {
    "status": ("camera", "tx_dbm"),
    "detections": ("source", "watched"),
    "probes": ("first_number", "sent_times_s", "listening", "heard"),  # only a tag's, at the test points
}
REPORTS_LEFT_OUT = {
    "wake": "the summaries have the times",
    "picture": "it may show people",
}

# No table of the record is copied. These are the ones from which the above are read.
TABLES_KEPT = (
    "revisions", "revision_sites", "contents", "spots", "actions", "phases", "reports", "packs",
    "pack_contents", "hours", "clones", "listening", "clock_resets", "counts",
)  # fmt: skip
TABLES_LEFT_OUT = {
    "photos": "they may show people",
    "set_aside": "strangers' and broken messages may hold anything, so only their number is kept",
    "detection_spans": "it says when someone was seen",
    "verifications": "verdicts are reached afresh",
    "alerts": "they say where people were",
    "zones": "no verdict rests on where the operator wants alerts",
    "phasings": "the nodes of a phase that is handed over are in the question",
    "poses": "they are of earlier verifications",
    "minutes": "an index",
    "terms": "only one revision is handed over",
    "runs": "only the time that was asked about is handed over",
    "issued": "no verdict rests on Pis that never stood",
    "claims": "no verdict rests on who meant to do what",
}
