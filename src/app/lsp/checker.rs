//! The thread that checks: it finds the program of each open document, and checks those that have changed.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender};
use std::time::{Duration, Instant};

use super::Event;
use super::capabilities::Client;
use super::diagnostics::{self, Diagnostics};
use super::documents::Documents;
use super::snapshot::{Checked, Context, Snapshot};
use crate::app::project::{Nearby, Setup, folders_near};
use crate::app::settings::{Layers, Settings};
use crate::base::finding::{Message, Phrase, Refusal};
use crate::base::source::{Files, decode, identity, luna_files_below};
use crate::base::threads::Cancellation;
use crate::check::{Options, Reuse, examine, survey};
use crate::report::Catalog;

/// A pause this long ends a burst of edits.
const QUIET: Duration = Duration::from_millis(5);

pub(super) struct Order {
    pub generation: u64,
    pub disk_generation: u64,
    pub documents: Documents,
    pub roots: Vec<PathBuf>,
    pub client: Client,
    pub cancellation: Cancellation,
}

pub(super) struct Outcome {
    pub snapshot: Arc<Snapshot>,
    pub diagnostics: Diagnostics,
}

pub(super) fn work(flags: &Settings, orders: &Receiver<Order>, events: &Sender<Event>) {
    let mut latest = Arc::<Snapshot>::default();
    while let Ok(first) = orders.recv() {
        let order = std::iter::from_fn(|| orders.recv_timeout(QUIET).ok()).last().unwrap_or(first);
        let Some(snapshot) = Round { flags, order: &order, earlier: &latest }.snapshot() else { continue };
        let Order { documents, client, cancellation, .. } = &order;
        let diagnostics = diagnostics::all(Context { snapshot: &snapshot, documents, client, cancellation });
        // Kept until the editor has its answer, since freeing it takes a while.
        let _earlier = std::mem::replace(&mut latest, snapshot.into());
        events.send(Event::Checked(Outcome { snapshot: latest.clone(), diagnostics }.into())).ok();
    }
}

struct Round<'a> {
    flags: &'a Settings,
    order: &'a Order,
    earlier: &'a Snapshot,
}

impl Round<'_> {
    /// `None` if it is cancelled.
    fn snapshot(&self) -> Option<Snapshot> {
        let (&Order { generation, disk_generation, ref documents, .. }, start) = (self.order, Instant::now());
        let mut snapshot =
            Snapshot { generation, disk_generation, documents: documents.clone(), ..Snapshot::default() };
        let are_same_files =
            disk_generation == self.earlier.disk_generation && documents.0.keys().eq(self.earlier.documents.0.keys());
        for (key, document) in documents.luna() {
            let mut checked =
                |main: &PathBuf| snapshot.programs.entry(main.clone()).or_insert_with(|| self.current(main)).clone();
            let former = self.earlier.owners.get(key).filter(|main| are_same_files && checked(main).is_program_of(key));
            let main = former.cloned().unwrap_or_else(|| self.owner(&document.file.path));
            checked(&main);
            snapshot.owners.insert(key.clone(), main);
            self.order.cancellation.check().ok()?;
        }
        snapshot.programs.retain(|main, _| snapshot.owners.values().any(|owner| owner == main));
        for (main, checked) in &snapshot.programs {
            let outlined = self.earlier.outlined.get(main).filter(|_| !checked.has_names()).unwrap_or(checked);
            snapshot.outlined.insert(main.clone(), outlined.clone());
        }
        Some(Snapshot { took: start.elapsed(), ..snapshot })
    }

    fn current(&self, main: &Path) -> Arc<Checked> {
        let earlier = self.earlier.programs.get(main);
        let is_current = |checked: &&Arc<Checked>| {
            let mut changed = self.order.documents.differences(&self.earlier.documents);
            self.order.disk_generation == self.earlier.disk_generation
                && changed.all(|(key, document)| document.is_luna && !checked.depends_on(key))
        };
        earlier.filter(is_current).cloned().unwrap_or_else(|| self.check(main).into())
    }

    fn layers(&self, main: &Path) -> Result<Layers, Refusal> {
        Layers::find(main.parent().unwrap_or(main), self.flags, &self.order.documents)
    }

    /// The program that includes the file, looked for among open documents and then in its folder and those above.
    fn owner(&self, path: &Path) -> PathBuf {
        const MOST_CANDIDATES: usize = 200;
        let (files, own): (&Documents, _) = (&self.order.documents, identity(path));
        let look =
            |main: &Path| survey(main, &self.layers(main).and_then(|it| it.options()).unwrap_or_default(), files);
        let is_program = look(path).has_entry;
        let folders = folders_near(path, &self.order.roots);
        let nearby = folders.iter().flat_map(|(folder, levels)| luna_files_below(folder, *levels));
        // Only a file that spells out the name can include it, which spares preprocessing the others.
        let name = format!("{}\"", path.file_name().unwrap_or_default().to_string_lossy());
        let spells_name = |main: &PathBuf| {
            files.read(main).ok().and_then(|bytes| decode(&bytes)).is_some_and(|it| it.text.contains(&name))
        };
        let mut candidates = (files.luna().map(|open| open.1.file.path.clone()).chain(nearby))
            .take(if is_program { MOST_CANDIDATES / 10 } else { MOST_CANDIDATES })
            .take_while(|_| !self.order.cancellation.is_cancelled())
            .filter(|main| identity(main) != own && (!is_program || spells_name(main)));
        let includes = |main: &PathBuf| {
            let survey = look(main);
            survey.has_entry && survey.includes.iter().any(|include| identity(include) == own)
        };
        let found = candidates.find(includes);
        let as_opened = |main: PathBuf| files.0.get(&identity(&main)).map_or(main, |open| open.file.path.clone());
        found.map_or_else(|| path.into(), as_opened)
    }

    fn check(&self, main: &Path) -> Checked {
        let (files, language) = (&self.order.documents, self.order.client.language);
        let setup = self.layers(main).and_then(|layers| Ok((layers.options()?, layers.catalog(language, files)?)));
        let (mut options, catalog) = match setup {
            Ok(setup) => setup,
            Err(refusal) => return Checked::new(main, Options::default(), Catalog::new(language), Err(refusal)),
        };
        (options.extras.outline, options.extras.remedies, options.extras.unfreed) = (true, true, true);
        let open = files.luna().map(|(_, document)| document.file.path.clone()).collect();
        options.project =
            Some(Nearby::project(Setup::Flags(self.flags.clone().into()), open, self.order.roots.clone()));
        options.cancellation = self.order.cancellation.clone();
        let earlier = self.earlier.programs.get(main).and_then(|checked| checked.result.as_ref().ok());
        let reuse = earlier.map_or(Reuse::Nothing, Reuse::IfUnchanged);
        let result = catch_unwind(AssertUnwindSafe(|| examine(main, &options, files, reuse)));
        Checked::new(
            main,
            options,
            catalog,
            result.unwrap_or_else(|_| Err(Message::from(Phrase::InternalError).into())),
        )
    }
}
