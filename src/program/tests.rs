//! The requests of a task, against those in the C++ that LuNA's compiler generates.

use std::path::Path;

use super::{Program, resolve};
use crate::base::source::{Nothing, Overlay, Sources};
use crate::front::{cpp, preprocess, syntax};

fn program(text: &str) -> Program {
    let main = Path::new("main.fa");
    let files = Overlay::new(&Nothing).with(main, text.as_bytes());
    let (mut sources, mut findings) = (Sources::default(), Vec::new());
    let expansion = preprocess::expand(main, &Default::default(), &files, &mut sources, &mut findings).unwrap();
    let ast = syntax::parse(&expansion, &sources, &mut findings).unwrap();
    let program = resolve(&ast, &expansion, &cpp::Cpp::default(), "main", &sources, &mut findings).unwrap();
    assert!(findings.is_empty(), "{text}: {findings:?}");
    program
}

#[test]
fn tasks_send_the_requests_that_luna_generates() {
    let prelude = include_str!("../../tests/protocol/prelude.inc");
    let rows: Vec<&str> = include_str!("../../tests/protocol/requests.tsv").lines().collect();
    let rows: Vec<Vec<&str>> =
        rows.iter().filter(|row| !row.starts_with('#')).map(|row| row.split('\t').collect()).collect();
    assert!(rows.len() >= 100);
    for row in rows {
        let rules = if row[1] == "-" { String::new() } else { format!("@ {}", row[1]) };
        let program = program(&format!("{prelude}sub main(int n, int m) {{ df a, b, c; {} }} {rules}\n", row[0]));
        let main = &program[program.sub_named("main").unwrap()];
        let task = main.stmt_ids().find(|&stmt| program.stmt_name(stmt) != "let").unwrap();
        let requests = |is_before_move: bool| {
            let sent = program[task].ref_ids().map(|id| &program[id]);
            let sent = sent.filter(|read| read.is_request() && read.phase.is_before_move() == is_before_move);
            let mut names: Vec<&str> = sent.map(|read| program[read.var].name.as_str()).collect();
            names.sort_unstable();
            if names.is_empty() { "-".into() } else { names.join(" ") }
        };
        assert_eq!([requests(true), requests(false)], row[2..], "{}", row[0]);
    }
}
