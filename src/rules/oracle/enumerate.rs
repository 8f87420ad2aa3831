//! Lists the reads and writes of a generated program at one size. It shares no code with the checker.

use std::collections::{BTreeSet, HashMap};

use super::generate::{Number, Reference, Sample, Statement};
use crate::base::finding::Checker;

/// The DF, the number of the call that owns it, and the indices.
type Element = (&'static str, usize, Vec<i64>);
type Values = HashMap<&'static str, i64>;

#[derive(Default)]
struct Accesses {
    writes: HashMap<Element, Vec<u32>>,
    reads: Vec<(Element, u32)>,
    calls: usize,
}

fn value(number: &Number, values: &Values) -> i64 {
    match number {
        Number::Constant(value) => *value,
        Number::Name(name) => values[name],
        Number::Choice(parts) => value(&parts[if value(&parts[0], values) != 0 { 1 } else { 2 }], values),
        Number::Binary(op, pair) => {
            let (a, b) = (value(&pair[0], values), value(&pair[1], values));
            match *op {
                "+" => a + b,
                "-" => a - b,
                "*" => a * b,
                "/" => a / b,
                "%" => a % b,
                "&&" => (a != 0 && b != 0).into(),
                "||" => (a != 0 || b != 0).into(),
                "!=" => (a != b).into(),
                _ => op.contains(["<", "=", ">"][(a.cmp(&b) as i8 + 1) as usize]).into(),
            }
        }
    }
}

impl Accesses {
    fn run(&mut self, sample: &Sample, block: &[Statement], values: &Values, p: &Element) {
        let element = |reference: &Reference, calls: usize| {
            let mut element = match reference.df {
                "p" => p.clone(),
                df => (df, if df == "t" { calls } else { 0 }, Vec::new()),
            };
            element.2.extend(reference.indices.iter().map(|index| value(index, values)));
            element
        };
        for statement in block {
            match statement {
                Statement::Atomic { line, write, read } => {
                    if let Some(write) = write {
                        self.writes.entry(element(write, self.calls)).or_default().push(*line);
                    }
                    self.reads.extend(read.iter().map(|read| (element(read, self.calls), *line)));
                }
                Statement::Loop { counter, first, last, body } => {
                    for at in value(first, values)..=value(last, values) {
                        self.run(sample, body, &values.clone().into_iter().chain([(*counter, at)]).collect(), p);
                    }
                }
                Statement::If { condition, body } if value(condition, values) != 0 => self.run(sample, body, values, p),
                Statement::If { .. } => {}
                Statement::Call { name, size } => {
                    self.calls += 1;
                    self.run(sample, &sample.part, &[("q", value(size, values))].into(), &element(name, 0));
                }
            }
        }
    }
}

/// Each missing or doubly written element, with the line that reads or writes it.
pub fn faults(sample: &Sample, [n, m]: [i64; 2]) -> BTreeSet<(Checker, u32, String)> {
    let mut values: Values = [("n", n), ("m", m)].into();
    values.insert("k", value(&sample.k, &values));
    let mut accesses = Accesses::default();
    accesses.run(sample, &sample.main, &values, &Element::default());
    let text = |(df, _, indices): &Element| indices.iter().fold(df.to_string(), |text, at| format!("{text}[{at}]"));
    let missing = accesses.reads.iter().filter(|(element, _)| !accesses.writes.contains_key(element));
    let twice = accesses.writes.iter().filter(|(_, lines)| lines.len() > 1);
    missing
        .map(|(element, line)| (Checker::Written, *line, text(element)))
        .chain(twice.flat_map(|(element, lines)| lines.iter().map(|&line| (Checker::Once, line, text(element)))))
        .collect()
}
