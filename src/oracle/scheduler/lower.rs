//! Program text in, a script out: what each statement fetches, writes and deletes, and in which order.

use std::path::Path;

use super::code::*;
use super::cpp;
use super::facts::Comments;
use super::fetch::{Asks, lists};
use super::scope::{Lowered, Meaning, Scope, type_of};
use crate::base::source::{Disk, Files, Nothing, Overlay, Sources};
use crate::front::cpp::{Cpp, Lookup, Selection, Wanted};
use crate::front::syntax::ast::{self, DefinitionKind, ParamType, RuleForm, StatementKind};
use crate::front::{preprocess, syntax};

impl Script {
    /// It may call only the functions that the scheduler has a meaning of its own for.
    pub fn new(text: &str) -> Lowered<Script> {
        let path = Path::new("main.fa");
        Script::read(path, &Overlay::new(&Nothing).with(path, text.as_bytes()), false)
    }

    pub fn on_disk(path: &Path) -> Lowered<Script> {
        Script::read(path, &Disk, true)
    }

    fn read(path: &Path, files: &dyn Files, reads_cpp: bool) -> Lowered<Script> {
        let (mut sources, mut complaints) = (Sources::default(), Default::default());
        let expansion = preprocess::expand(path, &Default::default(), files, &mut sources, &mut complaints);
        let expansion = expansion.map_err(|_| "the preprocessor refuses it")?;
        let ast = syntax::parse(&expansion, &sources, &mut complaints).map_err(|_| "the parser refuses it")?;
        if ast.damaged || expansion.incomplete {
            return Err("it does not parse".into());
        }
        let cpp = reads_cpp.then(|| {
            crate::front::cpp::read(
                (&ast, &Wanted::new(&ast, "main", true)),
                &expansion.blocks,
                &Selection::default(),
                path,
                files,
                &mut sources,
            )
        });
        let cpp = cpp.transpose().map_err(|_| "its C++ cannot be read")?;
        let (definitions, mut traits) = (&ast.definitions[..], Traits::default());
        let comments = &mut Comments::read(&expansion, definitions, &sources);
        let mut lower = |definition| {
            let scope = Scope::new(&mut traits);
            Lowering { definitions, sources: &sources, cpp: cpp.as_ref(), comments, scope }.sub(definition)
        };
        let subs = definitions.iter().map(&mut lower).collect::<Lowered<_>>()?;
        let main = definitions.iter().rposition(|sub| sub.name.text == "main").ok_or("it has no `main`")?;
        let parameters = definitions[main].params.iter().filter_map(|param| Some(param.name?.text.into())).collect();
        let parameter_types = definitions[main].params.iter().map(|param| type_of(param.ty)).collect();
        traits.bounded_parameters = comments.bounded_at_the_top_of(&definitions[main]);
        Ok(Script { subs, main, parameters, parameter_types, traits })
    }
}

struct Lowering<'t, 'a> {
    definitions: &'a [ast::Definition<'a>],
    sources: &'t Sources,
    cpp: Option<&'t Cpp>,
    comments: &'t mut Comments<'a>,
    scope: Scope<'t, 'a>,
}

/// The parts of a statement that are still in the form of the text.
#[derive(Default)]
struct Header<'a> {
    /// Every DF in these is fetched.
    read: Vec<ast::Expr<'a>>,
    written: Vec<ast::Expr<'a>>,
    deleted: Vec<ast::Expr<'a>>,
    passed: Vec<Reference>,
}

fn base_of<'a>(expr: &ast::Expr<'a>) -> Option<&'a str> {
    expr.as_reference().map(|(name, _)| name.text)
}

fn stops_automatic_posting(rule: &ast::Rule, output: &ast::Expr) -> bool {
    let named = match (rule.word.text, &rule.form) {
        ("req_count", RuleForm::Assign(df, _)) | ("afterpush", RuleForm::Map(df, _)) => std::slice::from_ref(df),
        ("req_unlimited" | "drop", RuleForm::List(dfs)) => dfs,
        _ => &[],
    };
    named.iter().any(|df| base_of(df) == base_of(output))
}

impl<'a> Lowering<'_, 'a> {
    fn sub(mut self, definition: &'a ast::Definition<'a>) -> Lowered<Sub> {
        let DefinitionKind::Structured(body) = &definition.kind else {
            return Ok(Sub { slots: 0, nfparams: Vec::new(), body: Block::default() });
        };
        for param in &definition.params {
            self.scope.declare(param.name.ok_or("a parameter has no name")?.text, |slot| match param.ty {
                ParamType::Name => Meaning::Df(slot),
                ty => Meaning::Scalar(slot, type_of(ty)),
            });
        }
        for name in lists(&body.rules, "nfparam").filter_map(|names| base_of(names.first()?)) {
            let slot = self.scope.declare(name, |slot| Meaning::Scalar(slot, Type::Int));
            self.scope.nfparams.push(Nfparam { name: name.into(), slot, is_needed: false });
        }
        self.scope.rules.push(&body.rules);
        let body = self.block(body, &[])?;
        Ok(Sub { slots: self.scope.slots, nfparams: self.scope.nfparams, body })
    }

    /// A `df` of a name that the block's `header` reads makes no new instance.
    fn block(&mut self, body: &'a ast::Body<'a>, header: &[ast::Expr<'a>]) -> Lowered<Block> {
        let (outer, mut block, mut taken) = (self.scope.names.len(), Block::default(), Vec::new());
        header.iter().for_each(|expr| expr.visit(&mut |part| taken.extend(base_of(part))));
        let labels = body.statements.iter().filter_map(|statement| match &statement.kind {
            StatementKind::Call(call) => Some(call.label.as_ref()?.as_reference()?.0),
            _ => None,
        });
        for name in body.dfs.iter().flat_map(|list| list.names.iter().copied()).chain(labels) {
            if !taken.contains(&name.text) {
                taken.push(name.text);
                self.scope.traits.df_names.insert(name.text.into());
                let slot = self.scope.declare(name.text, Meaning::Df);
                block.dfs.push(Declaration { name: name.text.into(), slot, bit: 1 << (name.span.start % 64) });
            }
        }
        for statement in &body.statements {
            let StatementKind::Let { bindings, body } = &statement.kind else {
                block.statements.push(self.statement(statement)?);
                continue;
            };
            let outer = self.scope.lets.len();
            bindings.iter().for_each(|(name, bound)| self.scope.lets.push((name.text, self.scope.without_lets(bound))));
            let mut inner = self.block(body, &[])?;
            self.scope.lets.truncate(outer);
            block.dfs.append(&mut inner.dfs);
            block.statements.append(&mut inner.statements);
        }
        self.scope.names.truncate(outer);
        Ok(block)
    }

    fn statement(&mut self, statement: &'a ast::Statement<'a>) -> Lowered<Statement> {
        let (rules, label) = match &statement.kind {
            StatementKind::Call(call) => (&call.rules[..], call.label.as_ref()),
            StatementKind::For { body, .. }
            | StatementKind::While { body, .. }
            | StatementKind::If { body, .. }
            | StatementKind::Let { body, .. } => (&body.rules[..], None),
        };
        let (outer, mut header) = (self.scope.names.len(), Header::default());
        let (line, outer_locators) = (self.sources.line(statement.span), self.scope.applied_locators.len());
        let facts = self.comments.facts_at(statement, &mut self.scope);
        self.scope.rules.push(rules);
        let action = self.action(&statement.kind, &mut header)?;

        let placement = rules.iter().find_map(|rule| match &rule.form {
            RuleForm::Value(node) if rule.word.text == "locator_cyclic" => Some(node),
            _ => None,
        });
        let placed_by = placement.or_else(|| self.scope.sub_locator_of(label?));
        let mut waves = self.scope.written_waves(rules, "request_preliminary")?;
        // The compiler goes over the placement of a stealable C++ call twice, and adds its requests each time.
        let is_stealable = matches!(action, Action::Atomic { .. })
            && rules.iter().any(|rule| rule.word.text == "stealable" && matches!(rule.form, RuleForm::Flags));
        for _ in 0..=u8::from(is_stealable) {
            waves.extend(self.scope.implied_waves(placed_by, Asks::PerMention)?);
        }
        let preliminary_waves = waves.len();
        waves.extend(self.scope.written_waves(rules, "request")?);
        let named = lists(rules, "request").chain(lists(rules, "wait")).flatten().map(ToString::to_string).collect();
        // The indices of the `out` of a `while` are not fetched.
        let written = if matches!(action, Action::While { .. }) { &[] } else { &header.written[..] };
        let touched = written.iter().chain(&header.deleted).chain(lists(rules, "delete").flatten());
        let read = header.read.iter().chain(touched.flat_map(ast::Expr::children));
        waves.extend(self.scope.implied_waves(read, Asks::PerSpelling(named))?);
        let node = match (placement, label) {
            (Some(node), _) => Locator::Cyclic(self.scope.expr(node, Type::Int)?),
            (None, Some(label)) => self.scope.locator(label)?,
            (None, None) => Locator::FIRST_NODE,
        };
        self.scope.traits.has_locators |= placement.is_some();

        let mut outputs = Vec::new();
        for written in &header.written {
            let is_posted_automatically = !matches!(action, Action::Structured { .. })
                && !rules.iter().any(|rule| stops_automatic_posting(rule, written));
            outputs.push(Output { access: self.scope.access(written)?, is_posted_automatically });
        }
        let effects = self.effects(&header.deleted, rules)?;
        self.scope.traits.depends_on_order |= !effects.is_empty();
        let below = match &action {
            Action::For { body, .. } | Action::While { body, .. } | Action::If { body, .. } => &body.statements[..],
            _ => &[],
        };
        let promises =
            (outputs.iter().map(|own| Promise { line, reference: own.access.reference.clone(), is_prefix: false }))
                .chain(header.passed.into_iter().map(|reference| Promise { line, reference, is_prefix: true }))
                .chain(below.iter().flat_map(|inner| inner.promises.iter().cloned()))
                .collect();
        let may_lead_to_delete = matches!(action, Action::Structured { .. })
            || effects.iter().any(|effect| matches!(effect, Effect::Delete(_)))
            || below.iter().any(|inner| inner.may_lead_to_delete);
        let waits = lists(rules, "wait").flatten().map(|df| self.scope.reference(df)).collect::<Lowered<_>>()?;
        let label = label.map(|label| self.scope.reference(label)).transpose()?;
        self.scope.rules.pop();
        self.scope.names.truncate(outer);
        let applied = self.scope.applied_locators.drain(outer_locators..);
        self.scope.traits.locator_uses.extend(applied.map(|rule| (line, self.sources.line(rule))));
        self.scope.traits.lines.push(line);
        self.scope.traits.rule_owners.extend(rules.iter().map(|rule| (self.sources.line(rule.span), line)));
        if matches!(statement.kind, StatementKind::Call(_)) {
            let end = rules.last().map_or(statement.span, |rule| statement.span.to(rule.span)).at_end();
            self.scope.traits.call_starts.extend((line..=self.sources.line(end)).map(|own| (own, line)));
        }
        Ok(Statement {
            id: self.scope.traits.lines.len() - 1,
            line,
            facts,
            waves,
            preliminary_waves,
            node,
            label,
            waits,
            action,
            outputs,
            effects,
            promises,
            may_lead_to_delete,
        })
    }

    fn read(&mut self, expr: &ast::Expr<'a>, wanted: Type, header: &mut Header<'a>) -> Lowered<Expr> {
        let expr = self.scope.without_lets(expr);
        let lowered = self.scope.expr(&expr, wanted);
        header.read.push(expr);
        lowered
    }

    fn action(&mut self, kind: &'a StatementKind<'a>, header: &mut Header<'a>) -> Lowered<Action> {
        let int = |slot| Meaning::Scalar(slot, Type::Int);
        Ok(match kind {
            StatementKind::Call(call) => self.call(call, header)?,
            StatementKind::For { counter, first, last, body } => {
                let (first, last) = (self.read(first, Type::Int, header)?, self.read(last, Type::Int, header)?);
                let counter = self.scope.declare(counter.text, int);
                let body = self.block(body, &header.read)?;
                // The rules of the loop do not see its counter.
                self.scope.names.pop();
                Action::For { counter, first, last, body }
            }
            StatementKind::While { condition, counter, start, out, body } => {
                let start = self.read(start, Type::Int, header)?;
                let counter = self.scope.declare(counter.text, int);
                let condition = self.read(condition, Type::Int, header)?;
                header.written.push(self.scope.without_lets(out));
                Action::While { counter, start, condition, body: self.block(body, &header.read)? }
            }
            StatementKind::If { condition, body } => Action::If {
                condition: self.read(condition, Type::Int, header)?,
                body: self.block(body, &header.read)?,
            },
            StatementKind::Let { .. } => unreachable!("a block takes in the statements of a `let`"),
        })
    }

    fn call(&mut self, call: &'a ast::Call<'a>, header: &mut Header<'a>) -> Lowered<Action> {
        let name = call.callee.text;
        let sub = self.definitions.iter().rposition(|sub| sub.name.text == name);
        let sub = sub.filter(|&sub| self.definitions[sub].params.len() == call.args.len());
        let sub = sub.ok_or_else(|| format!("no sub fits the call of `{name}`"))?;
        let is_structured = matches!(self.definitions[sub].kind, DefinitionKind::Structured(_));
        let (mut inputs, mut arguments) = (Vec::new(), Vec::new());
        for (param, argument) in self.definitions[sub].params.iter().zip(&call.args) {
            match (param.ty, is_structured) {
                (ParamType::Name, false) => header.written.push(self.scope.without_lets(argument)),
                (ParamType::Name, true) => {
                    let argument = self.scope.without_lets(argument);
                    let reference = self.scope.reference(&argument)?;
                    header.read.extend_from_slice(argument.children());
                    header.passed.push(reference.clone());
                    arguments.push(Argument::Name(reference));
                }
                (ty, false) => inputs.push(self.read(argument, type_of(ty), header)?),
                (ty, true) => arguments.push(Argument::Scalar(self.read(argument, type_of(ty), header)?)),
            }
        }
        header.written.extend(call.signals.iter().flatten().map(|df| self.scope.without_lets(df)));
        header.deleted.extend(call.deletes.iter().flatten().map(|df| self.scope.without_lets(df)));
        if !is_structured {
            return Ok(Action::Atomic { outputs: self.outputs(sub)?, inputs });
        }
        self.scope.traits.has_structured_calls = true;
        let mut nfparams = Vec::new();
        for rule in &call.rules {
            if let ("nfparam", RuleForm::Map(name, value)) = (rule.word.text, &rule.form) {
                nfparams.push((name.to_string(), self.scope.expr(value, Type::Int)?));
            }
        }
        Ok(Action::Structured { sub, arguments, nfparams })
    }

    fn outputs(&self, sub: usize) -> Lowered<Vec<cpp::Content>> {
        let ast::Definition { name, params, kind, .. } = &self.definitions[sub];
        let Some(read) = self.cpp else {
            return Ok(cpp::named(name.text).ok_or_else(|| format!("`{}` has no model", name.text))?.outputs.to_vec());
        };
        let effects = match kind {
            DefinitionKind::Import { symbol } => match read.lookup(symbol.text) {
                Lookup::Found(function) => &function.effects[..],
                _ => &[],
            },
            _ => read.inline(sub).map_or(&[][..], |function| &function.effects[..]),
        };
        Ok(cpp::as_read(&params.iter().map(|param| param.ty).collect::<Vec<_>>(), effects))
    }

    fn effects(&mut self, deleted: &[ast::Expr<'a>], rules: &'a [ast::Rule<'a>]) -> Lowered<Vec<Effect>> {
        let scope = &mut self.scope;
        let mut effects = deleted.iter().map(|df| scope.access(df).map(Effect::Delete)).collect::<Lowered<Vec<_>>>()?;
        for rule in rules {
            match (rule.word.text, &rule.form) {
                ("req_count", RuleForm::Assign(df, count)) => {
                    effects.push(Effect::Post(scope.access(df)?, scope.expr(count, Type::Int)?));
                }
                ("afterpush", RuleForm::Map(df, label)) => {
                    effects.push(Effect::Push { value: scope.reference(df)?, label: scope.access(label)? });
                }
                ("req_unlimited", RuleForm::List(dfs)) => {
                    for df in dfs {
                        effects.push(Effect::Post(scope.access(df)?, Expr::Constant(Value::Int(-1))));
                    }
                }
                ("delete", RuleForm::List(dfs)) => {
                    for df in dfs {
                        effects.push(Effect::Delete(scope.access(df)?));
                    }
                }
                _ => {}
            }
        }
        Ok(effects)
    }
}
