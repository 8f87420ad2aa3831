//! `luna-check graph`: the dependency graph as Graphviz DOT.

use std::io::{self, Write};

use super::Catalog;
use super::printable::{clipped, printable};
use super::spelling::symbolic;
use crate::base::finding::{Field, Message, Phrase};
use crate::check::Drawing;
use crate::program::RefId;

const RED: &str = ", color=red, fontcolor=red";

/// Graphviz reads backslash escapes and HTML entities inside a quoted label.
fn escaped(text: &str) -> String {
    const LONGEST: usize = 70;
    printable(&clipped(text, LONGEST)).replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;")
}

pub fn write_dot(drawing: Option<&Drawing>, catalog: &Catalog, out: &mut dyn Write) -> io::Result<()> {
    writeln!(
        out,
        "digraph luna {{\n  newrank=true;\n  rankdir=LR;\n  node [shape=box, fontname=monospace];\n  edge [fontname=monospace, fontsize=11];"
    )?;
    let Some(drawing) = drawing else { return writeln!(out, "}}") };
    let (program, graph) = (&*drawing.program, &drawing.graph);
    let is_faulty =
        |at: usize, reference: RefId| drawing.faulty.contains(&(reference, graph.statements[at].path.clone()));
    let mut nodes: Vec<_> = graph.statements.iter().enumerate().filter(|node| drawing.is_shown[node.0]).collect();
    nodes.sort_by_key(|(_, node)| node.call);
    for members in nodes.chunk_by(|a, b| a.1.call == b.1.call) {
        let (call, name) = (members[0].1.call, &program[program[members[0].1.stmt].sub].name);
        let title = drawing.call_lines[call].map_or(name.clone(), |line| {
            catalog.say(&Message::from(Phrase::GraphCall).with(Field::Name, name).with(Field::Count, line))
        });
        writeln!(out, "  subgraph cluster_{call} {{\n    label=\"{}\";", escaped(&title))?;
        for &(number, node) in members {
            let ((file, codes), stmt) = (&drawing.marks[number], &program[node.stmt]);
            let typed = file.text.get(stmt.span.start as usize..stmt.span.end as usize).unwrap_or_default();
            let text = match &node.out {
                Some(out) => format!("out {}", symbolic(program, &out.element)),
                None => typed.split_whitespace().collect::<Vec<_>>().join(" "),
            };
            let colour = if !codes.is_empty() || stmt.ref_ids().any(|id| is_faulty(number, id)) { RED } else { "" };
            let (line, codes): (_, String) =
                (file.line_of(stmt.span.start), codes.iter().map(|code| format!("\\n{code}")).collect());
            writeln!(out, "    n{number} [label=\"{line}: {}{codes}\"{colour}];", escaped(&text))?;
        }
        writeln!(out, "  }}")?;
    }
    for edge in &graph.edges {
        let look = edge.data.as_ref().map_or("style=dotted, color=gray".into(), |[write, read]| {
            let mut texts = vec![symbolic(program, &write.element), symbolic(program, &read.element)];
            texts.dedup();
            let is_red = is_faulty(edge.source, write.reference) || is_faulty(edge.target, read.reference);
            format!("label=\"{}\"{}", escaped(&texts.join(" → ")), if is_red { RED } else { "" })
        });
        writeln!(out, "  n{} -> n{} [{look}];", edge.source, edge.target)?;
    }
    let unserved =
        graph.statements.iter().enumerate().flat_map(|(at, node)| node.unserved.iter().map(move |read| (at, read)));
    for (number, (at, read)) in unserved.filter(|(at, read)| is_faulty(*at, read.reference)).enumerate() {
        writeln!(
            out,
            "  missing{number} [label=\"{}\", style=dashed{RED}];",
            escaped(&catalog.phrase(Phrase::GraphUnwritten))
        )?;
        writeln!(out, "  missing{number} -> n{at} [label=\"{}\"{RED}];", escaped(&symbolic(program, &read.element)))?;
    }
    writeln!(out, "}}")
}
