//! Random traces of a pipeline with stalls, flushes, reused identities and a few faults.

use rand::prelude::*;
use rand_pcg::Pcg64;

pub const STAGES: [&str; 5] = ["IF", "ID", "a_long_stage", "EX", "WB"];
pub const LIFETIME: i64 = 40;

#[derive(Clone)]
pub struct Event {
    pub address: u64,
    pub instance: u64,
    pub stage: &'static str,
    pub time: i64,
    pub class: &'static str,
    pub value: String,
}

/// In time order.
pub fn events(random: &mut Pcg64, instructions: u64) -> Vec<Event> {
    let fault_rate = *[0.0, 0.002, 0.03].choose(random).unwrap();
    let identities = *[1, 7, 40, u64::MAX, u64::MAX, u64::MAX].choose(random).unwrap();
    let repeats_stalls = random.random_bool(0.4);
    let is_in_order = random.random_bool(0.6);
    let idle_rate = *[0.0, 0.01, 0.3].choose(random).unwrap();
    let mut fetch: i64 = *[-30, 0, 0, 0, 0, 1 << 58, i64::MAX - (1 << 30), i64::MIN].choose(random).unwrap();
    let mut entered = [fetch; STAGES.len()];
    let mut events = Vec::new();
    for number in 0..instructions {
        fetch += if random.random_bool(idle_rate) { random.random_range(30..400) } else { random.random_range(0..3) };
        let class = *["alu", "alu", "load", ""].choose(random).unwrap();
        let instance = if random.random_bool(fault_rate) { number / 2 } else { number } % identities;
        let mut event = Event { address: instance % 5, instance, stage: "", time: fetch, class, value: String::new() };
        for (position, stage) in STAGES.into_iter().enumerate() {
            let due = if is_in_order { event.time.max(entered[position]) } else { event.time };
            entered[position] = due;
            event.time = due;
            event.stage = if random.random_bool(0.02) { "RB" } else { stage };
            event.value = match random.random_bool(fault_rate) {
                true => ["", "text", "-1", "0xffffffffffffffff"].choose(random).unwrap().to_string(),
                false => (number / 3).to_string(),
            };
            let copies = if random.random_bool(fault_rate) { random.random_range(0..3) } else { 1 };
            events.extend(std::iter::repeat_n(event.clone(), copies));
            if event.stage == "RB" {
                break;
            }
            let stay = match random.random_bool(fault_rate) {
                true => *[0, 0, 9, LIFETIME, LIFETIME + 1].choose(random).unwrap(),
                false => *[1, 1, 1, 2, 3].choose(random).unwrap(),
            };
            for later in (1..stay).filter(|_| repeats_stalls) {
                events.push(Event { time: event.time + later, ..event.clone() });
            }
            event.time += stay;
        }
    }
    events.shuffle(random);
    events.sort_by_key(|event| event.time);
    events
}

pub fn csv(events: &[Event]) -> String {
    let row = |Event { address, instance, stage, time, class, value }: &Event| {
        format!("{address},{instance},{stage},{time},{class},{value}\n")
    };
    format!("a,c,s,t,h,v\n{}", events.iter().map(row).collect::<String>())
}
