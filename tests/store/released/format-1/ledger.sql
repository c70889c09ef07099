PRAGMA application_id = 1381257040;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE alerts (
        id INTEGER PRIMARY KEY, kind TEXT NOT NULL, subject TEXT NOT NULL, severity TEXT NOT NULL, peak TEXT NOT NULL,
        title TEXT NOT NULL, body TEXT NOT NULL, details TEXT NOT NULL, opened_at TEXT NOT NULL,
        acknowledged_at TEXT, resolved_at TEXT, news TEXT);
INSERT INTO "alerts" VALUES(1,'predicted_shortfall','','critical','critical','Demand shortfall of 200.0 MW predicted for 2001-05','The plan for 2001-05 falls short in 2 month(s). The worst is 2001-05: 200.0 MW of a demand of 500.0 MW.
Arrange other supply or reduce demand. `rtops guidelines` shows each month.','{"month": "2001-05", "shortfall_mw": 199.999996, "probability": null}','2001-04-02T00:00:00+00:00',NULL,NULL,NULL);
INSERT INTO "alerts" VALUES(2,'shortfall','','critical','critical','Demand shortfall of 115.3 MW in 2001-04','Generation was 384.7 MW against a demand of 500.0 MW: metered where it was reported, and otherwise worked out from the guideline and the observations.
Check that the difference was covered, and that the reported storages are right.','{"month": "2001-04", "shortfall_mw": 115.32446645242624}','2001-05-02T12:00:00+00:00',NULL,NULL,NULL);
CREATE TABLE decks (receipt INTEGER PRIMARY KEY REFERENCES receipts, month TEXT NOT NULL, files TEXT NOT NULL);
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
INSERT INTO "meta" VALUES('start','2001-04');
INSERT INTO "meta" VALUES('case','tiny');
INSERT INTO "meta" VALUES('synthetic','False');
INSERT INTO "meta" VALUES('plants','["a", "b"]');
CREATE TABLE observations (
        month TEXT NOT NULL, plant TEXT NOT NULL, name TEXT NOT NULL,
        receipt INTEGER NOT NULL REFERENCES receipts, value REAL NOT NULL,
        PRIMARY KEY (month, plant, name, receipt)) WITHOUT ROWID;
INSERT INTO "observations" VALUES('2001-04','a','inflow_m3s',1,90.0);
INSERT INTO "observations" VALUES('2001-04','b','inflow_m3s',1,120.0);
CREATE TABLE outbox (
        id INTEGER PRIMARY KEY AUTOINCREMENT, channel TEXT NOT NULL, payload TEXT NOT NULL, queued_at TEXT NOT NULL,
        attempts INTEGER NOT NULL DEFAULT 0, error TEXT, abandoned INTEGER NOT NULL DEFAULT 0);
CREATE TABLE plans (
        id INTEGER PRIMARY KEY, issued TEXT NOT NULL, revision INTEGER NOT NULL, provisional INTEGER NOT NULL,
        receipt INTEGER NOT NULL, issued_at TEXT NOT NULL, status TEXT NOT NULL, energy_avg_mw REAL NOT NULL,
        solve_seconds REAL NOT NULL, body TEXT NOT NULL, UNIQUE (issued, revision));
INSERT INTO "plans" VALUES(1,'2001-04',1,0,0,'2001-04-02T00:00:00+00:00','shortfall',3.85263403010964850647e+02,1.02226367999719514045e-01,'{"status":"shortfall","method":"nlp","case":"tiny","synthetic":false,"months":["2001-04","2001-05"],"energy_avg_mw":385.26340301096485,"balance_error_hm3":5.684341886080802e-14,"objectives":{"energy":{"value":385.26340301096485,"unit":"MW"},"spill":{"value":14.869459623557985,"unit":"MW"}},"plants":{"a":{"name":"Upper","downstream":"b","storage_start_hm3":500.0,"storage_source":"initial","storage_end_hm3":[267.839998,0.0],"turbined_m3s":[189.567902,199.999999],"spill_m3s":[0.0,0.0],"generation_mw":[185.166894,185.356799],"head_m":[97.6784,92.6784],"water_value_mwh_per_hm3":[11781.100338,10548.625581],"natural_inflow_m3s":[100.0,100.0],"evaporation_m3s":[0.0,0.0],"withdrawal_m3s":[0.0,0.0],"missing_m3s":[0.0,0.0],"min_storage_hm3":[0.0,0.0],"max_storage_hm3":[1000.0,1000.0],"binding":[[],["min_storage","max_turbine"]]},"b":{"name":"b","downstream":null,"storage_start_hm3":10.0,"storage_source":"initial","storage_end_hm3":[10.0,10.0],"turbined_m3s":[200.0,200.0],"spill_m3s":[9.567902,19.999999],"generation_mw":[200.0,200.0],"head_m":[100.0,100.0],"water_value_mwh_per_hm3":[3.8e-05,1.8e-05],"natural_inflow_m3s":[120.0,120.0],"evaporation_m3s":[0.0,0.0],"withdrawal_m3s":[0.0,0.0],"missing_m3s":[0.0,0.0],"min_storage_hm3":[10.0,10.0],"max_storage_hm3":[10.0,10.0],"binding":[["max_turbine"],["max_turbine"]]}},"system":{"generation_mw":[385.166894,385.356799],"demand_mw":[500.0,500.0],"total_demand_mw":[null,null],"shortfall_mw":[114.833106,114.643201],"shortfall_probability":[null,null],"stored_energy_mw_months":[206.751538,0.0],"demand_marginal_cost":[42.42,42.0]},"violations":[{"kind":"demand","month":"2001-04","plant":null,"amount":114.83310627085876,"unit":"MW"},{"kind":"demand","month":"2001-05","plant":null,"amount":114.64320090985098,"unit":"MW"}],"fallback_reasons":[],"reproducer":null,"notes":["Demand is given to 2000-03, and its last twelve months repeat after that."],"settings":{"months":2,"method":"nlp","forecast":"mean","objectives":{"energy":1.0},"hold":{},"terminal":"value","demand_mw":null,"total_demand_mw":null,"price":null,"max_drawdown_fraction":null,"head_at":"mean","priority":["flood_control","withdrawal","min_outflow","max_outflow","min_turbine","min_storage","drawdown","demand","terminal_storage","held_objective"],"lp_solver":"simplex","nlp_time_limit_seconds":300.0,"slp_time_limit_seconds":300.0}}');
INSERT INTO "plans" VALUES(2,'2001-05',1,0,1,'2001-05-02T12:00:00+00:00','shortfall',3.00777756294676919431e+02,5.27597640002568368799e-02,'{"status":"shortfall","method":"nlp","case":"tiny","synthetic":false,"months":["2001-05","2001-06"],"energy_avg_mw":300.7777562946769,"balance_error_hm3":7.366907084360719e-14,"objectives":{"energy":{"value":300.7777562946769,"unit":"MW"},"spill":{"value":0.0,"unit":"MW"}},"plants":{"a":{"name":"Upper","downstream":"b","storage_start_hm3":241.91999801599997,"storage_source":"simulated","storage_end_hm3":[122.476032,0.0],"turbined_m3s":[144.595268,147.251555],"spill_m3s":[0.0,0.0],"generation_mw":[135.404736,134.329879],"head_m":[93.64396,91.22476],"water_value_mwh_per_hm3":[23772.063468,22840.736201],"natural_inflow_m3s":[100.0,100.0],"evaporation_m3s":[0.0,0.0],"withdrawal_m3s":[0.0,0.0],"missing_m3s":[0.0,0.0],"min_storage_hm3":[0.0,0.0],"max_storage_hm3":[1000.0,1000.0],"binding":[[],["min_storage"]]},"b":{"name":"b","downstream":null,"storage_start_hm3":10.0,"storage_source":"simulated","storage_end_hm3":[10.0,10.0],"turbined_m3s":[164.595268,167.251555],"spill_m3s":[0.0,0.0],"generation_mw":[164.595268,167.251555],"head_m":[100.0,100.0],"water_value_mwh_per_hm3":[12276.170877,11944.444933],"natural_inflow_m3s":[120.0,120.0],"evaporation_m3s":[0.0,0.0],"withdrawal_m3s":[0.0,0.0],"missing_m3s":[0.0,0.0],"min_storage_hm3":[10.0,10.0],"max_storage_hm3":[10.0,10.0],"binding":[[],[]]}},"system":{"generation_mw":[300.000004,301.581434],"demand_mw":[500.0,500.0],"total_demand_mw":[null,null],"shortfall_mw":[199.999996,198.418566],"shortfall_probability":[null,null],"stored_energy_mw_months":[94.541921,0.0],"demand_marginal_cost":[43.194215,42.000002]},"violations":[{"kind":"demand","month":"2001-05","plant":null,"amount":199.99999627057645,"unit":"MW"},{"kind":"demand","month":"2001-06","plant":null,"amount":198.41856605456132,"unit":"MW"}],"fallback_reasons":[],"reproducer":null,"notes":["Demand is given to 2000-03, and its last twelve months repeat after that."],"settings":{"months":2,"method":"nlp","forecast":"mean","objectives":{"energy":1.0},"hold":{},"terminal":"value","demand_mw":null,"total_demand_mw":null,"price":null,"max_drawdown_fraction":null,"head_at":"mean","priority":["flood_control","withdrawal","min_outflow","max_outflow","min_turbine","min_storage","drawdown","demand","terminal_storage","held_objective"],"lp_solver":"simplex","nlp_time_limit_seconds":300.0,"slp_time_limit_seconds":300.0}}');
CREATE TABLE receipts (id INTEGER PRIMARY KEY, source TEXT NOT NULL, received_at TEXT NOT NULL);
INSERT INTO "receipts" VALUES(1,'2001-04.csv','2001-05-02T12:00:00+00:00');
CREATE TABLE states (
        month TEXT NOT NULL, revision INTEGER NOT NULL, plants TEXT NOT NULL, PRIMARY KEY (month, revision));
INSERT INTO "states" VALUES('2001-04',1,'{"a": {"storage_start_hm3": 500.0, "source": "initial"}, "b": {"storage_start_hm3": 10.0, "source": "initial"}}');
INSERT INTO "states" VALUES('2001-05',1,'{"a": {"storage_start_hm3": 241.91999801599997, "source": "simulated"}, "b": {"storage_start_hm3": 10.0, "source": "simulated"}}');
CREATE INDEX observations_by_receipt ON observations (receipt);
CREATE VIEW guidelines AS
        SELECT issued, revision, provisional, month.value AS month, plant.key AS plant,
            json_extract(plant.value, '$.storage_end_hm3[' || month.key || ']') AS storage_end_hm3,
            json_extract(plant.value, '$.turbined_m3s[' || month.key || ']') AS turbined_m3s,
            json_extract(plant.value, '$.spill_m3s[' || month.key || ']') AS spill_m3s,
            json_extract(plant.value, '$.generation_mw[' || month.key || ']') AS generation_mw,
            json_extract(plant.value, '$.natural_inflow_m3s[' || month.key || ']') AS natural_inflow_m3s
        FROM plans, json_each(body, '$.plants') AS plant, json_each(body, '$.months') AS month;
CREATE UNIQUE INDEX open_alerts ON alerts (kind, subject) WHERE resolved_at IS NULL;
CREATE INDEX alerts_with_news ON alerts (id) WHERE news IS NOT NULL;
DELETE FROM "sqlite_sequence";
COMMIT;
