//! Calls: the callee, the arguments, `>>` and `-->`.

use super::expressions::Fetch;
use super::ir::*;
use super::resolver::Resolver;
use crate::base::finding::{Case, Code, Details, Field, Finding, Phrase, closest};
use crate::front::syntax::ast::{self, Name, RuleForm};

impl<'a> Resolver<'a> {
    pub fn call(&mut self, call: &'a ast::Call<'a>) -> StmtKind {
        let known = self.subs.get(call.callee.text).copied();
        self.program.mentions.extend(known.map(|sub| (call.callee.span, Named::Sub(sub))));
        let callee = self.check_callee(call, known);
        let args = call.args.iter().enumerate().map(|(position, arg)| self.argument(arg, position, callee)).collect();

        let lists = [(&call.signals, Role::output(Source::Signal)), (&call.deletes, Role::Delete { is_arrow: true })];
        let lists = lists.into_iter().filter_map(|(list, role)| Some((list.as_ref()?, role)));
        for (position, (list, role)) in lists.enumerate() {
            for target in list {
                // `let` reaches only the first of the two lists.
                let target = if position == 0 { self.substituted(target) } else { std::borrow::Cow::Borrowed(target) };
                self.target(&target, role.clone(), Fetch::Yes);
            }
        }
        if !self.lets.is_empty() && call.signals.is_none() && call.deletes.is_none() && !call.rules.is_empty() {
            self.reject(Case::RulesUnderLet, call.callee.text, call.rules[0].span);
        }
        let nfargs = call.rules.iter().filter_map(|rule| self.nfarg(rule)).collect();
        self.apply_rules(&call.rules, Some(call));

        match callee.filter(|_| !self.is_bad) {
            Some(callee) => StmtKind::Call(Call { callee, callee_span: call.callee.span, args, nfargs }),
            None => {
                self.own_refs().for_each(|id| self.ref_mut(id).role = Role::Invalid);
                self.stmt_mut().demands.clear();
                StmtKind::Bad { callee: call.callee.text.into(), known }
            }
        }
    }

    /// The callee, if the call can be matched against it.
    fn check_callee(&mut self, call: &ast::Call, known: Option<SubId>) -> Option<SubId> {
        let Some(id) = known else {
            self.unknown_sub(call.callee);
            return None;
        };
        let sub = &self.program[id];
        let details = || self.describer().call(self.current());
        let takes_value = sub.params.iter().any(|param| param.ty == ParamType::Value);
        let finding = match sub.kind {
            SubKind::Broken => return None,
            _ if sub.params.len() != call.args.len() => {
                let types: Vec<String> = sub.params.iter().map(|param| param.ty.to_string()).collect();
                Finding::error(Code::WRONG_ARGUMENT_COUNT.with(Details::Call(details())), call.callee.span)
                    .with(Field::Expected, sub.params.len())
                    .with(Field::Found, call.args.len())
                    .with(Field::Expression, format!("{}({})", sub.name, types.join(", ")))
            }
            SubKind::Structured { .. } if takes_value => {
                Finding::error(Code::WRONG_TYPE.with(Details::Call(details())), call.callee.span)
                    .case(Case::ValueParameter)
                    .with(Field::Expression, &sub.name)
            }
            _ => return known,
        };
        self.report(finding.note(sub.name_span, Phrase::DefinedHere));
        None
    }

    fn unknown_sub(&mut self, callee: Name) {
        if self.lost_names.contains(callee.text) {
            return;
        }
        let fault = Code::UNKNOWN_SUB.with(Details::Entry { call_stack_entry: self.describer().entry(self.current()) });
        let finding = Finding::error(fault, callee.span);
        let imports = |sub: &&Sub| matches!(&sub.kind, SubKind::Import { symbol, .. } if symbol == callee.text);
        let finding = if !self.may_suggest() {
            finding
        } else if let Some(import) = self.program.subs.iter().find(imports) {
            let finding = finding.case(Case::CalledByCppName).note(import.name_span, Phrase::DefinedHere);
            finding.suggest(self.sources, callee.span, &import.name)
        } else if self.expansion.macros.iter().any(|definition| definition.name == callee.text) {
            finding.suggest(self.sources, callee.span, &format!("${}", callee.text))
        } else if let Some(meant) = closest(callee.text, self.program.subs.iter().map(|sub| sub.name.as_str())) {
            finding.suggest(self.sources, callee.span, meant)
        } else {
            finding
        };
        self.report(finding);
    }

    fn argument(&mut self, arg: &ast::Expr<'a>, position: usize, callee: Option<SubId>) -> Expr {
        let arg = self.substituted(arg);
        let Some(sub) = callee.map(|callee| &self.program[callee]) else { return self.expr(&arg, Fetch::Yes) };
        let ty = sub.params[position].ty;
        if ty == ParamType::Name {
            let role = if sub.body().is_some() { Role::Pass(position) } else { Role::output(Source::Output(position)) };
            return match self.target(&arg, role, Fetch::Yes) {
                Some(id) => Expr { kind: ExprKind::Df(id), ty: Type::Dynamic, span: arg.span },
                None => self.stand_in(&arg),
            };
        }
        self.plain_value(&arg, ty, Fetch::Yes)
    }

    fn nfarg(&mut self, rule: &'a ast::Rule<'a>) -> Option<NfArg> {
        let (target, value) = match &rule.form {
            _ if rule.word.text != "nfparam" => return None,
            RuleForm::Map(target, value) => (target, Some(self.rule_value(value, Fetch::No))),
            RuleForm::Assign(target, _) => (target, None),
            RuleForm::List(targets) => (&targets[0], None),
            _ => return None,
        };
        Some(NfArg { name: target.to_string(), span: rule.span, value })
    }
}
