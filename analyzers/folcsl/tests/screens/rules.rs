//! Random rules of the shapes that screens know, and of shapes just beside those.

use rand::prelude::*;
use rand_pcg::Pcg64;

use crate::pipeline::STAGES;

const FURTHER_BACK: &str = "forall latest x before y where x.c = y.c and y.t - x.t <= 3, x.s != y.s";

pub struct Writer<'a>(pub &'a mut Pcg64);

impl Writer<'_> {
    fn pick<'t>(&mut self, options: &[&'t str]) -> &'t str {
        options.choose(self.0).unwrap()
    }

    fn cycles(&mut self) -> i64 {
        *[0, 1, 2, 3, 5, 12, 60].choose(self.0).unwrap()
    }

    /// Mostly nothing.
    fn twist(&mut self, own: &str, other: &str) -> String {
        let number = self.0.random_range(-2..4);
        let twists = [
            format!(" and {own}.h = load"),
            format!(" and {own}.h != {other}.h"),
            format!(" and {own}.h = {other}.h"),
            format!(" and {own}.v >= {other}.v + {number}"),
            format!(" and {own}.v / 2 * 2 = {own}.v"),
            format!(" and {own}.v[1:0] = {number}"),
            format!(" and not ({own}.v[2:1] in {{0, 3}} or {own}.v[63] = 1 or {own}.v[64:63] = 3)"),
            format!(" and occupancy(ID) <= {number} + 2"),
            format!(" and (forall latest u where u.s = IF and u.a = {own}.a, u.h != load)"),
            format!(" and {own} != {other}"),
            format!(" and {own}.t - {other}.t >= {number}"),
            format!(" and {own}.t - {other}.t <= {number}"),
            format!(" and last({own})"),
            format!(" and not first({own})"),
            format!(" and ({own}.h = alu or {other}.h = load and {own}.t != {other}.t)"),
        ];
        if self.0.random_bool(0.25) { twists.choose(self.0).unwrap().clone() } else { String::new() }
    }

    fn same(&mut self, own: &str, other: &str) -> String {
        match self.0.random_range(0..8) {
            0 => format!("{own}.a = {other}.a"),
            1 | 2 => format!("{other}.c = {own}.c"),
            _ => format!("{own}.a = {other}.a and {own}.c = {other}.c"),
        }
    }

    fn enters(&mut self, own: &str, stage: &str) -> String {
        format!(
            "{own}.s = {stage}{}",
            if self.0.random_bool(0.8) { format!(" and first({own})") } else { String::new() }
        )
    }

    fn moves_on(&mut self, own: &str, other: &str) -> String {
        let later = self.pick(&[">", ">", ">", ">="]);
        let same = self.same(own, other);
        let twist = self.twist(own, other);
        format!(
            "{same} and (first({own}) and {own}.t {later} {other}.t or {own}.s = RB and {own}.t >= {other}.t){twist}"
        )
    }

    fn limit(&mut self, count: &str) -> String {
        let relation = self.pick(&["<=", "<=", "<=", "<", ">", ">=", "=", "!="]);
        let limit = self.0.random_range(-1..7);
        let count = format!("car(set(forall y, {count}))");
        if self.0.random_bool(0.8) {
            format!("{count} {relation} {limit}")
        } else {
            format!("{limit} {relation} {count}")
        }
    }

    /// What a pivot `z` in `stage` may be asked.
    fn demand(&mut self, stage: &str, next: &str) -> String {
        let [z_twist, y_twist] = [self.twist("x", "z"), self.twist("y", "z")];
        let enters = self.enters("y", stage) + &y_twist;
        let same = self.same("y", "z");
        let [near, far] = [self.cycles(), self.cycles()];
        let shift = self.pick(&["", "", "", " + 1", " - 2"]);
        match self.0.random_range(0..15) {
            0 | 1 => format!(
                "exists y, {same} and y.t - z.t <= {far} and (y.s = {next} and y.t - z.t >= 1{y_twist} or y.s = RB and y.t >= z.t)"
            ),
            2 => format!(
                "{}exists y, {same} and y.t <= z.t{shift} and z.t - y.t <= {far} and y.s = IF{y_twist}",
                self.pick(&["", "not "])
            ),
            3 => self.limit(&format!("{enters} and y.t = z.t{shift}")),
            4 => {
                let tie = if self.0.random_bool(0.5) { &same } else { &enters };
                self.limit(&format!("{tie} and z.t - y.t <= {near} and y.t - z.t <= {far}"))
            }
            5 | 6 => {
                let left = self.pick(&["y.c", "y.c", "y.v", "y.c - 3", "z.c"]);
                let relation = self.pick(&["<", "<", "<=", ">", ">=", "!="]);
                let right = self.pick(&["z.c", "z.c", "z.v", "z.c + 4", "y.c", "50"]);
                format!("forall y, {enters} and y.t < z.t{shift} and z.t - y.t <= {far} => {left} {relation} {right}")
            }
            7 | 8 => {
                let gone = self.moves_on("x", "y");
                self.limit(&format!(
                    "{enters} and y.t <= z.t and z.t - y.t <= {far} and not exists x, {gone} and x.t <= z.t{shift}{z_twist}"
                ))
            }
            9 | 10 => format!(
                "forall y forall x, {enters} and y.t < z.t and {} and first(x) and x.t > z.t{shift} and x.t - y.t <= {far} \
                 and x.s != RB{z_twist} => exists w, {} and w.t <= x.t{} or {} and w.s = RB and w.t >= y.t and w.t - y.t <= {far}",
                self.same("x", "z"),
                self.moves_on("w", "y"),
                self.pick(&["", "", " - 1", " + 2", " and w.t >= x.t - 2"]),
                self.same("w", "y"),
            ),
            11..=13 => format!(
                "{} latest y {} where {} and z.t - y.t <= {far}{y_twist}, {}",
                self.pick(&["forall", "exists"]),
                self.pick(&["", "", "by t, c", "by t, v", "by c"]),
                [format!("{same} and y.s != EX"), same, self.enters("y", stage)].choose(self.0).unwrap().clone(),
                self.pick(&["y.v = z.v", "y.c < z.c", "z.t - y.t = 1", "first(y)", "true", "false", FURTHER_BACK]),
            ),
            _ => format!("exists y, y.s = {next} and y.t > z.t and y.t - z.t <= {far}{y_twist}"),
        }
    }

    pub fn item(&mut self, name: usize) -> String {
        let position = self.0.random_range(0..STAGES.len() - 1);
        let [stage, next] = [STAGES[position], STAGES[position + 1]];
        let pivot = self.enters("z", stage) + &self.twist("z", "z");
        let window = self.pick(&["window 70;", "window 70;", "window 4, 70;"]);
        let demand = self.demand(stage, next);
        let body = match self.0.random_range(0..10) {
            0 => format!("{pivot} and ({demand}) => {}", self.demand(stage, next)),
            1 => {
                let connective = self.pick(&["and", "or", "<=>"]);
                format!("{pivot} => (({demand}) {connective} ({}))", self.demand(stage, next))
            }
            2 => return format!("{window} cover r{name}: forall z, {pivot} and ({demand});\n"),
            _ => format!("{pivot} => {demand}"),
        };
        format!("{window} rule r{name}: forall z, {body};\n")
    }
}
