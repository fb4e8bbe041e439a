//! `exec`, `merge` and the schedulers.

use std::collections::HashSet;

use rustix::process::Signal;
use serde_json::json;

use crate::searches::{COMMAND, DIRECTIVES, SIMULATOR};
use crate::support::{Daemon, Process, Scratch, eventually, free_address, trace};

fn everything(daemon: &Daemon) -> serde_json::Value {
    let (graph, bins) = (daemon.api("graph"), daemon.api("coverage/bins")["bins"].clone());
    let hits: Vec<_> = bins.as_array().unwrap().iter().map(|bin| json!([bin["name"], bin["hits"]])).collect();
    json!([daemon.totals(), daemon.api("rules"), hits, graph["edges"], graph["instructions"]])
}

#[test]
fn summaries_give_the_same_totals_as_streaming() {
    let (streamed, wrapped) = (Scratch::new(), Scratch::new());
    let (direct, daemon) = (streamed.serve(""), wrapped.serve(""));
    let http = format!("--to http://{}", daemon.http);
    let ways = [
        format!("{http} -- cat t.csv"),
        "--to runs -- cp t.csv {trace}".into(),
        format!("{http} --trace grown.csv -- cp t.csv grown.csv"),
    ];
    for (number, (way, kind)) in ways.iter().zip(["ALU", "LOAD", "ALU"]).enumerate() {
        let run = trace(&number.to_string(), kind, 50 + number, &[4, 9][..number]);
        direct.send(&run);
        wrapped.write("t.csv", run);
        wrapped.run(&format!("exec --rules rules.fol {way}")).exits(i32::from(number > 0));
    }
    daemon.wait_for("runs_total", 3.0);
    assert_eq!(everything(&daemon), everything(&direct));
    wrapped.run(&format!("send {http} runs")).says("1");
    assert_eq!(daemon.totals(), [3, 306, 3]);
}

#[test]
fn a_summary_waits_in_the_spool_while_the_daemon_is_down() {
    let (scratch, address) = (Scratch::new(), free_address());
    let exec = format!("exec --rules rules.fol --retry-seconds 0 --to http://{address} -- cat t.csv");
    scratch.write("t.csv", trace("first", "ALU", 5, &[]));
    scratch.run(&exec).exits(0).says("waits in");
    scratch.write("daemon.toml", format!("listen.http = '{address}'"));
    let daemon = scratch.start("exec tracewright serve daemon.toml");
    scratch.write("t.csv", trace("second", "ALU", 5, &[]));
    scratch.run(&exec).exits(0);
    assert_eq!(daemon.totals(), [2, 20, 0]);
}

#[test]
fn exec_stops_at_a_violation_and_passes_a_failure_on() {
    let scratch = Scratch::new();
    scratch.write("t.csv", trace("long", "ALU", 100, &[2]).replace("# end: pass\n", ""));
    scratch.write("sim.sh", "cat t.csv; sleep 60; touch outlived");
    scratch.run("exec --rules rules.fol --stop-on-violation -- bash sim.sh").exits(1).says("decode");
    assert!(!scratch.path("outlived").exists());
    scratch.write("sim.sh", "head -7 t.csv; exit 9");
    scratch.run("exec --rules rules.fol -- bash sim.sh").exits(9);
}

#[test]
fn merged_stores_count_a_shared_run_once() {
    let sites = [Scratch::new(), Scratch::new()];
    for (site, kind) in sites.iter().zip(["ALU", "LOAD"]) {
        site.serve("").send(&(trace("shared", "JUMP", 5, &[1]) + &trace(kind, kind, 10, &[])));
    }
    let merged = sites[0].run(&format!("merge --json state {} --out all", sites[1].path("state").display())).exits(0);
    assert_eq!(merged.json(), json!({"runs": 3, "events": 50, "violations": 1, "repeats": 1}));
    assert_eq!(sites[0].run("coverage --json all").json()["covered"], 2);
    assert_eq!(sites[0].run("coverage --json --include-failed all").json()["covered"], 3);
}

fn scheduled(scratch: &Scratch, budget: u32, prelude: &str, launcher: &str) -> String {
    scratch.write("sim.sh", format!("echo \"$*\" >> started\n{prelude}\n{SIMULATOR}"));
    let simulator = format!("{COMMAND}\njobs = 4\nstatus_seconds = 1\n{launcher}");
    format!("[campaign]\nbudget = {budget}\ntargets = ['g/deep']\n{DIRECTIVES}\n[campaign.simulator]\n{simulator}")
}

#[test]
fn a_submit_command_runs_a_campaign() {
    let scratch = Scratch::new();
    scratch.write("qsub", "\"$1\" > /dev/null 2>&1 &");
    let daemon =
        scratch.serve(&scheduled(&scratch, 16, "", "launcher = 'submit'\nsubmit = ['bash', 'qsub', '{script}']"));
    assert_eq!((daemon.finished_search()["failed"].clone(), daemon.totals()[0]), (json!(0), 16));
}

/// A one-node cluster on loopback, with its own ports, key and state.
fn start_slurm(scratch: &mut Scratch) -> [Process; 3] {
    let hosts = scratch.shell("getent ahostsv4 $(hostname)").out;
    assert!(hosts.starts_with("127."), "Slurm binds to the host's name, which must resolve to loopback: {hosts}");
    let (folder, port) = (scratch.path("").display().to_string(), || free_address().replace("127.0.0.1:", ""));
    let (controller, node) = (port(), port());
    let config = format!(
        "ClusterName=test\nSlurmctldHost=localhost(127.0.0.1)\nCommunicationParameters=NoCtldInAddrAny,NoInAddrAny\n\
         SlurmctldPort={controller}\nSlurmdPort={node}\nSlurmUser=root\nAuthInfo=socket={folder}munge.sock\n\
         StateSaveLocation={folder}slurm-state\nSlurmdSpoolDir={folder}slurm-spool\nSlurmctldPidFile={folder}ctld.pid\n\
         SlurmdPidFile={folder}d.pid\nProctrackType=proctrack/linuxproc\nSelectType=select/cons_tres\n\
         SelectTypeParameters=CR_CPU\nSchedulerParameters=batch_sched_delay=0\n\
         NodeName=localhost NodeAddr=127.0.0.1 CPUs=2\nPartitionName=p Nodes=localhost Default=YES State=UP\n"
    );
    scratch.write("slurm.conf", config);
    scratch.environment.push(("SLURM_CONF", scratch.path("slurm.conf")));
    scratch.shell("chmod 755 . && mkdir slurm-state slurm-spool && mungekey -c -k munge.key").exits(0);
    let files = "--socket $PWD/munge.sock --key-file $PWD/munge.key --pid-file $PWD/m.pid --seed-file $PWD/m.seed";
    let munge = scratch.spawn("munge.log", &format!("exec munged -F {files}"));
    eventually("munge", || scratch.path("munge.sock").exists().then_some(()));
    let servers = [
        scratch.spawn("ctld.log", "exec slurmctld -D -c"),
        scratch.spawn("d.log", "exec slurmd -D -N localhost"),
        munge,
    ];
    eventually("an idle node", || (scratch.shell("sinfo -h -o %T").out.trim() == "idle").then_some(()));
    servers
}

#[test]
#[ignore = "needs Slurm, and root"]
fn a_slurm_campaign_survives_a_cancelled_job_and_a_restart() {
    let mut scratch = Scratch::new();
    let servers = start_slurm(&mut scratch);
    let hold = "if mkdir held 2> /dev/null; then echo $SLURM_JOB_ID > job; sleep 80; fi; sleep 0.3";
    let settings = scheduled(&scratch, 16, hold, "launcher = 'slurm'\nsbatch_options = ['--time=5']");
    let daemon = scratch.serve(&settings);
    eventually("jobs to run", || (daemon.totals()[0] > 0 && !scratch.read("job").is_empty()).then_some(()));
    drop(daemon);
    let daemon = scratch.serve(&settings);
    // The last task of an array has the array's own id, which would cancel all of it.
    scratch
        .shell("scancel $(squeue -h -r -t running -o '%A %i' | awk -v id=$(cat job) '$1 == id { print $2 }')")
        .exits(0);
    let search = daemon.finished_search();
    assert_eq!(json!([search["runs"], search["failed"], daemon.totals()[0]]), json!([16, 1, 15]));
    assert_eq!(daemon.metric("simulation_failures_total{cause=\"cancelled\"}"), Some(1.0));
    let started = scratch.read("started");
    assert_eq!((started.lines().count(), started.lines().collect::<HashSet<_>>().len()), (16, 16));
    for mut server in servers {
        server.signal(Signal::TERM);
        eventually("Slurm to stop", || server.0.try_wait().unwrap());
    }
}
