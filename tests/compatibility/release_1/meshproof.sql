PRAGMA user_version = 3;
PRAGMA application_id = 1297109574;
BEGIN TRANSACTION;
CREATE TABLE "actions" (
   "id" TEXT PRIMARY KEY,
   "kind" TEXT,
   "time_s" REAL,
   "received_s" REAL,
   "revision" INTEGER,
   "installer" TEXT,
   "node" TEXT,
   "spot" TEXT,
   "device" TEXT,
   "action" TEXT
);
INSERT INTO "actions" VALUES('a0','install',1001.0,1001.0,1,'first','base','base@1','pi-0001','{"id":"a0","installer":"first","node":"base","kind":"install","position":{"latitude":59.99999999696,"longitude":7.99910394268,"accuracy_m":1.0,"source":"gps"},"height_m":2.0,"code":"9544K","take":false}');
INSERT INTO "actions" VALUES('a1','install',1002.0,1002.0,1,'','n1','n1@1','pi-0002','{"id":"a1","installer":"","node":"n1","kind":"install","position":{"latitude":60.00020929108,"longitude":8.0002281633,"accuracy_m":1.0,"source":"gps"},"code":"77ZQV","take":false}');
INSERT INTO "actions" VALUES('a2','note',1003.0,1003.0,1,'','base','base@1','','{"id":"a2","installer":"","node":"base","kind":"note","text":"On the fence post."}');
INSERT INTO "actions" VALUES('a3','blocked',1004.0,1004.0,1,'','n2','n2@1','','{"id":"a3","installer":"","node":"n2","kind":"blocked","position":{"latitude":60.0,"longitude":8.0,"accuracy_m":1.0,"source":"gps"},"text":"Pond"}');
INSERT INTO "actions" VALUES('a4','visit',1005.0,1005.0,1,'','','','','{"id":"a4","installer":"","kind":"visit","checkpoint":"c1","start_s":990.0,"end_s":1000.0,"position":{"latitude":60.0,"longitude":8.0,"accuracy_m":1.0,"source":"gps"}}');
INSERT INTO "actions" VALUES('a5','pair',1006.0,1006.0,1,'','n1','n1@1','pi-0003','{"id":"a5","installer":"","node":"n1","kind":"pair","code":"J8DNS","take":false}');
INSERT INTO "actions" VALUES('a6','remove',1007.0,1007.0,1,'','base','base@1','','{"id":"a6","installer":"","node":"base","kind":"remove"}');
INSERT INTO "actions" VALUES('a7','undo',1008.0,1008.0,1,'','','','','{"id":"a7","installer":"","kind":"undo","action":"a6"}');
CREATE TABLE "clones" (
   "id" INTEGER PRIMARY KEY,
   "device" TEXT,
   "noticed_s" REAL
);
CREATE TABLE "counts" (
   "name" TEXT PRIMARY KEY,
   "count" INTEGER
);
INSERT INTO "counts" VALUES('simulated',1);
INSERT INTO "counts" VALUES('malformed',1);
CREATE TABLE "heartbeat" (
   "id" INTEGER PRIMARY KEY,
   "listened_until_s" REAL
);
CREATE TABLE "phases" (
   "id" INTEGER PRIMARY KEY,
   "config_id" TEXT,
   "mode" TEXT,
   "revision" INTEGER,
   "start_s" REAL,
   "made_s" REAL,
   "probe_interval_s" REAL,
   "report_interval_s" REAL
);
INSERT INTO "phases" VALUES(1,'survey-1-c94fe0','survey',1,1000.0,1000.0,1.0,10.0);
INSERT INTO "phases" VALUES(2,'run-1-c12f66','run',1,1018.0,1008.0,1.0,10.0);
CREATE TABLE "photos" (
   "action" TEXT PRIMARY KEY,
   "jpeg" BLOB
);
INSERT INTO "photos" VALUES('a2',X'FFD8FFD9');
CREATE TABLE "reports" (
   "id" INTEGER PRIMARY KEY,
   "device" TEXT,
   "stream" TEXT,
   "sequence" INTEGER,
   "kind" TEXT,
   "time_s" REAL,
   "received_s" REAL,
   "report" TEXT
);
INSERT INTO "reports" VALUES(1,'pi-0001','stream',1,'status',1000.0,1008.0,'{"sequence":1,"boot":"boot","time_s":1000.0,"monotonic_s":1000.0,"clock":{"synced":true,"error_s":0.001},"config_id":null,"body":{"kind":"status","camera":"ok","gps":{"latitude":60.0,"longitude":8.0,"accuracy_m":4.0},"battery_fraction":0.9,"temperature_c":null,"undervoltage":null,"dropped_reports":0,"pending_config":null,"reverted_config":null,"problems":[]}}');
INSERT INTO "reports" VALUES(2,'pi-0001','stream',2,'probes',1000.0,1008.0,'{"sequence":2,"boot":"boot","time_s":1000.0,"monotonic_s":1000.0,"clock":{"synced":true,"error_s":0.001},"config_id":null,"body":{"kind":"probes","first_number":0,"sent_times_s":[1000.0,1000.0,1000.0],"listening":[[0.0,1000.0]],"heard":[{"sender":"pi-0002","sender_boot":"boot","numbers":[0,1,2],"times_s":[1000.0,1000.0,1000.0],"rssi_dbm":-60.0,"rssi_source":null}]}}');
INSERT INTO "reports" VALUES(3,'pi-0001','stream',3,'detections',1000.0,1008.0,'{"sequence":3,"boot":"boot","time_s":1000.0,"monotonic_s":1000.0,"clock":{"synced":true,"error_s":0.001},"config_id":null,"body":{"kind":"detections","source":"frames","watched":[[990.0,1000.0]],"detections":[{"time_s":995.0,"bearing_deg":40.0,"size_deg":3.0,"score":0.8,"label":"motion","marker":null}]}}');
INSERT INTO "reports" VALUES(4,'pi-0001','stream',4,'wake',1000.0,1008.0,'{"sequence":4,"boot":"boot","time_s":1000.0,"monotonic_s":1000.0,"clock":{"synced":true,"error_s":0.001},"config_id":null,"body":{"kind":"wake","start_s":990.0,"camera":[[990.0,1000.0]],"radio":[[990.0,1000.0]]}}');
CREATE TABLE "revisions" (
   "revision" INTEGER PRIMARY KEY,
   "adopted_s" REAL,
   "digest" TEXT,
   "plan" TEXT
);
INSERT INTO "revisions" VALUES(1,1000.0,'60c39d7d18e4635311d15b83a81fbc3893d75c6d8262cff2bf6f14894ce9edac','{"type": "FeatureCollection", "name": "Yard", "meshproof": {"format": 1, "partial": false, "crs": "EPSG:4326", "cost": 3.0, "lower_bound": 3.0, "bound_basis": "225 candidates, the plan''s own among them, and 169 points to be seen", "optimal": false, "method": "auto", "seed": 0, "schedule": {"goal": "coverage", "slots": 2, "slot_s": 30.0, "connected": true, "alone": false, "method": "auto", "optimal": true, "next_hops": [{"n1": "n3", "n2": "n1", "n3": "base"}, {}], "node_hours": {}, "network_hours": null, "notes": ["With no need to stay connected the average could be up to 88.0%. More relay_slots, relay devices or a longer radio range would let more sensors take turns.", "Always on, and taken to be on mains: base."], "awake": 1, "average_coverage": 0.7026283690774899, "average_bound": 0.7026283690774899, "shifts": [], "lifetime": null, "lifetime_bound": null, "lifetime_in_slots": null, "spares": {}}, "tdma": {"slots": 4, "slot_ms": 30.0, "guard_ms": 5.0, "transmissions": [{"slot": 0, "sender": "n3", "receiver": "base"}, {"slot": 0, "sender": "n3", "receiver": "n1"}, {"slot": 1, "sender": "base", "receiver": "n3"}, {"slot": 2, "sender": "n2", "receiver": "n1"}, {"slot": 3, "sender": "n1", "receiver": "n2"}, {"slot": 3, "sender": "n1", "receiver": "n3"}], "worst_delay_s": {"n1": 0.18, "n2": 0.21, "n3": 0.15}, "beacons": {}}, "unmet": [], "notes": [], "revision": 1, "measured": null, "work_order": []}, "features": [{"type": "Feature", "properties": {"role": "node", "id": "base", "device": "camera", "gateway": true, "given": true, "tolerance_m": 3.0, "awake": [0, 1]}, "geometry": {"type": "Point", "coordinates": [7.99910394268, 59.99999999696]}}, {"type": "Feature", "properties": {"role": "node", "id": "n1", "device": "camera", "gateway": false, "given": false, "tolerance_m": 3.0, "awake": [0]}, "geometry": {"type": "Point", "coordinates": [8.0002281633, 60.00020929108]}}, {"type": "Feature", "properties": {"role": "node", "id": "n2", "device": "camera", "gateway": false, "given": false, "tolerance_m": 3.0, "awake": [0]}, "geometry": {"type": "Point", "coordinates": [8.00066478645, 60.00003220205]}}, {"type": "Feature", "properties": {"role": "node", "id": "n3", "device": "camera", "gateway": false, "given": false, "tolerance_m": 3.0, "awake": [0]}, "geometry": {"type": "Point", "coordinates": [7.99969595747, 59.99992602011]}}, {"type": "Feature", "properties": {"role": "link", "a": "n1", "b": "n3"}, "geometry": {"type": "LineString", "coordinates": [[8.0002281633, 60.00020929108], [7.99969595747, 59.99992602011]]}}, {"type": "Feature", "properties": {"role": "link", "a": "base", "b": "n3"}, "geometry": {"type": "LineString", "coordinates": [[7.99910394268, 59.99999999696], [7.99969595747, 59.99992602011]]}}, {"type": "Feature", "properties": {"role": "link", "a": "n1", "b": "n2"}, "geometry": {"type": "LineString", "coordinates": [[8.0002281633, 60.00020929108], [8.00066478645, 60.00003220205]]}}, {"type": "Feature", "properties": {"role": "route", "nodes": ["n1", "n3", "base"]}, "geometry": {"type": "LineString", "coordinates": [[8.0002281633, 60.00020929108], [7.99969595747, 59.99992602011], [7.99910394268, 59.99999999696]]}}, {"type": "Feature", "properties": {"role": "route", "nodes": ["n2", "n1", "n3", "base"]}, "geometry": {"type": "LineString", "coordinates": [[8.00066478645, 60.00003220205], [8.0002281633, 60.00020929108], [7.99969595747, 59.99992602011], [7.99910394268, 59.99999999696]]}}, {"type": "Feature", "properties": {"role": "route", "nodes": ["n3", "base"]}, "geometry": {"type": "LineString", "coordinates": [[7.99969595747, 59.99992602011], [7.99910394268, 59.99999999696]]}}]}');
CREATE TABLE "set_aside" (
   "id" INTEGER PRIMARY KEY,
   "received_s" REAL,
   "topic" TEXT,
   "reason" TEXT,
   "detail" TEXT,
   "payload" BLOB
);
INSERT INTO "set_aside" VALUES(1,1008.0,'meshproof/v1/pi-0001/reports','malformed','(): Invalid JSON: EOF while parsing an object at line 1 column 1',X'7B');
CREATE TABLE "spots" (
   "revision" INTEGER,
   "node" TEXT,
   "spot" TEXT,
   "device" TEXT,
   "x" REAL,
   "y" REAL,
   PRIMARY KEY ("revision", "node")
);
INSERT INTO "spots" VALUES(1,'base','base@1','camera',7.99910394268,59.99999999696);
INSERT INTO "spots" VALUES(1,'n1','n1@1','camera',8.0002281633,60.00020929108);
INSERT INTO "spots" VALUES(1,'n2','n2@1','camera',8.00066478645,60.00003220205);
INSERT INTO "spots" VALUES(1,'n3','n3@1','camera',7.99969595747,59.99992602011);
CREATE UNIQUE INDEX "idx_reports_device_stream_sequence"
    ON "reports" ("device", "stream", "sequence");
CREATE INDEX "idx_reports_device_time_s"
    ON "reports" ("device", "time_s");
CREATE TRIGGER revisions_no_update before update on revisions begin select raise(abort, 'evidence is only ever added to'); end;
CREATE TRIGGER revisions_no_delete before delete on revisions begin select raise(abort, 'evidence is only ever added to'); end;
CREATE TRIGGER spots_no_update before update on spots begin select raise(abort, 'evidence is only ever added to'); end;
CREATE TRIGGER spots_no_delete before delete on spots begin select raise(abort, 'evidence is only ever added to'); end;
CREATE TRIGGER phases_no_update before update on phases begin select raise(abort, 'evidence is only ever added to'); end;
CREATE TRIGGER phases_no_delete before delete on phases begin select raise(abort, 'evidence is only ever added to'); end;
CREATE TRIGGER actions_no_update before update on actions begin select raise(abort, 'evidence is only ever added to'); end;
CREATE TRIGGER actions_no_delete before delete on actions begin select raise(abort, 'evidence is only ever added to'); end;
CREATE TRIGGER photos_no_update before update on photos begin select raise(abort, 'evidence is only ever added to'); end;
CREATE TRIGGER photos_no_delete before delete on photos begin select raise(abort, 'evidence is only ever added to'); end;
CREATE TRIGGER reports_no_update before update on reports begin select raise(abort, 'evidence is only ever added to'); end;
CREATE TRIGGER reports_no_delete before delete on reports begin select raise(abort, 'evidence is only ever added to'); end;
CREATE TRIGGER set_aside_no_update before update on set_aside begin select raise(abort, 'evidence is only ever added to'); end;
CREATE TRIGGER set_aside_no_delete before delete on set_aside begin select raise(abort, 'evidence is only ever added to'); end;
CREATE TRIGGER clones_no_update before update on clones begin select raise(abort, 'evidence is only ever added to'); end;
CREATE TRIGGER clones_no_delete before delete on clones begin select raise(abort, 'evidence is only ever added to'); end;
COMMIT;
