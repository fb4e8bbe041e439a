use std::sync::Arc;

use tracewright_folcsl::{CompileOptions, Ending, Misfit, Monitor, RuleSet};

use crate::{compile, hit, trace, try_compile};

const RULES: &str = "rule typo: forall z, z.knid = LD;
rule also: forall z, z.size > 0 and z.knid != ST;
rule stalls: forall z, first(z);
axis odd: each event z, z.q { 0, 1 };
coverpoint size: each event z, z.size { 1..2 };
cross both: size, odd;
rule small: forall z, z.size < 2;
cover load: forall z, z.kind = LD;";

fn fitted(rules: &Arc<RuleSet>, rows: &str) -> (Arc<RuleSet>, Vec<Misfit>) {
    let run = trace(rows);
    let layout = run.layout.as_ref().unwrap();
    let result = rules.fitted(layout);
    Monitor::new(result.0.clone(), layout).unwrap();
    result
}

#[test]
fn each_misfit_is_reported_at_its_own_use() {
    let (_, misfits) = fitted(&compile(RULES), "t,kind,size 1,LD,1");
    let listed: Vec<String> = misfits.iter().map(|misfit| format!("{} {}", misfit.name, misfit.diagnostic)).collect();
    let expected = [
        "typo rules/test.fol:1:24: the trace has no column `knid`; did you mean `kind`?",
        "also rules/test.fol:2:39: the trace has no column `knid`; did you mean `kind`?",
        "stalls rules/test.fol:3:24: `first` and `last` need to know each event's stage and instruction; name those \
         columns with --stage-column and --instance-column",
        "both rules/test.fol:4:27: the trace has no column `q`; it has t, kind, size",
    ];
    assert_eq!(listed, expected);
}

#[test]
fn the_other_rules_are_judged_and_keep_their_hashes() {
    let whole = compile(RULES);
    let run = trace("t,kind,size 1,LD,1 2,ST,2");
    let (part, _) = whole.fitted(run.layout.as_ref().unwrap());
    let mut monitor = Monitor::new(part.clone(), run.layout.as_ref().unwrap()).unwrap();
    monitor.events(run.rows(), 2).unwrap();
    let outcome = monitor.finish(Ending::Drained, &run.texts).unwrap();
    assert_eq!(outcome.rules.len(), 1);
    assert_eq!(outcome.violations[0].rule, "small");
    assert_eq!(hit(&outcome), ["size/1=1", "size/2=1", "load=1"]);
    assert!(part.versions().all(|kept| whole.versions().any(|known| known == kept)));
    let all = whole.model().definitions().unwrap();
    assert_eq!(part.model().definitions().unwrap(), [all[0], all[1], all[6]]);
    assert_eq!(part.model().origin(), Some("test.fol (in part)"));
}

#[test]
fn rules_that_all_fit_are_themselves() {
    let whole = compile(RULES);
    let (same, misfits) = fitted(&whole, "a,c,s,t,kind,knid,size,q 1,1,IF,1,LD,LD,1,0");
    assert!(Arc::ptr_eq(&same, &whole) && misfits.is_empty());
}

#[test]
fn the_model_stays_whole_if_no_group_is_lost() {
    let rules = "rule r: forall z, z.q = LIMIT; axis unused: each event z, z.w { 0 }; cover c: forall z, z.kind = LD;";
    let options = CompileOptions { constants: vec![("LIMIT".into(), "5".into())], ..Default::default() };
    let whole = try_compile(rules, &options).unwrap();
    for (rows, expected) in [("t,kind,q 1,LD,1", 0), ("t,kind 1,LD", 1)] {
        let (part, misfits) = fitted(&whole, rows);
        assert_eq!(misfits.len(), expected);
        assert!(Arc::ptr_eq(part.model(), whole.model()));
    }
}

#[test]
fn a_fitted_set_can_be_fitted_again_until_nothing_is_left() {
    let (part, _) = fitted(&compile(RULES), "t,kind,size 1,LD,1");
    let (nothing, misfits) = fitted(&part, "t,other 1,1");
    assert_eq!(misfits.len(), 3);
    assert_eq!(nothing.versions().count(), 0);
    assert_eq!(nothing.model().origin(), Some("test.fol (in part)"));
}

#[test]
fn fitted_sets_are_remembered_by_what_is_lacking_but_not_for_ever() {
    let whole = compile(&(0..40).map(|n| format!("rule r{n}: forall z, z.x{n} = 1;")).collect::<String>());
    let (first, _) = fitted(&whole, "t,x0 1,1");
    assert!(Arc::ptr_eq(&first, &fitted(&whole, "t,other,x0 1,1,1").0));
    for n in 1..40 {
        let (part, _) = fitted(&whole, &format!("t,x{n} 1,1"));
        assert_eq!(part.rule_names().collect::<Vec<_>>(), [format!("r{n}")]);
    }
    assert_eq!(Arc::strong_count(&first), 1);
}
