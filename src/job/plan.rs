//! The tasks of a job, and the check that each will find its inputs and keep its outputs.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use super::file::{Job, Mistake, Step, matches, plain};

/// What a command line reads and writes.
pub struct Files {
    pub inputs: Vec<PathBuf>,
    pub outputs: Vec<PathBuf>,
}

/// Tells the files of a command line, or what is wrong with it.
type FilesOf = fn(&[String]) -> Result<Files, String>;

/// A step, or its run for one file.
pub struct Task {
    pub file: Option<PathBuf>,
    pub words: Vec<String>,
    pub inputs: Vec<PathBuf>,
    pub outputs: Vec<PathBuf>,
    /// Inputs that a pattern finds among the outputs of earlier steps, but that none of those writes any more.
    pub strays: Vec<PathBuf>,
}

impl Step {
    fn mistake(&self, at: usize, cause: String) -> Mistake {
        Mistake { at, cause: format!("step {:?}: {cause}", self.name.get_ref()) }
    }

    fn tasks(&self, planned: &BTreeSet<PathBuf>, files_of: FilesOf) -> Result<Vec<Task>, Mistake> {
        let task = |file: Option<PathBuf>| {
            let explain = |cause| self.mistake(self.args.span().start, cause);
            let words = self.words(file.as_deref(), planned).map_err(explain)?;
            let files = files_of(&words).map_err(explain)?;
            let [inputs, outputs]: [Vec<_>; 2] =
                [files.inputs, files.outputs].map(|paths| paths.iter().map(|path| plain(path)).collect());
            let is_named = |path: &PathBuf| self.args.get_ref().iter().any(|word| plain(word.as_ref()) == *path);
            let (made, found): (Vec<_>, Vec<_>) =
                inputs.iter().filter(|path| !is_named(path)).cloned().partition(|path| planned.contains(path));
            let kinds: BTreeSet<_> = made.iter().map(|path| (path.parent(), path.extension())).collect();
            let strays = found.into_iter().filter(|path| kinds.contains(&(path.parent(), path.extension()))).collect();
            Ok(Task { file, words, inputs, outputs, strays })
        };
        let Some(pattern) = &self.for_each else { return Ok(vec![task(None)?]) };
        // Mistakes show even while no file matches.
        task(Some("file".into()))?;
        let files = matches(pattern.get_ref(), planned).map_err(|cause| self.mistake(pattern.span().start, cause))?;
        files.into_iter().map(Some).map(task).collect()
    }
}

impl Job {
    /// The tasks of each step, as far as can be told before any has run.
    pub fn plan(&self, files_of: FilesOf) -> Result<Vec<Vec<Task>>, Mistake> {
        if self.steps.is_empty() {
            return Err(Mistake { at: 0, cause: "the job has no [[step]]".into() });
        }
        let (mut names, mut planned, mut users) = (BTreeSet::new(), BTreeSet::new(), BTreeMap::new());
        let mut plan = Vec::new();
        for step in &self.steps {
            let (name, tasks) = (step.name.get_ref(), step.tasks(&planned, files_of)?);
            if name.is_empty() || !names.insert(name) {
                let cause = format!("the name {name:?} is empty or taken; give each step its own");
                return Err(Mistake { at: step.name.span().start, cause });
            }
            let mistake = |cause: String| Err(step.mistake(step.args.span().start, cause));
            for task in &tasks {
                if let Some(input) = task.inputs.iter().find(|path| !path.exists() && !planned.contains(*path)) {
                    let input = input.display();
                    return mistake(format!("its input {input} does not exist, and no step before it writes that"));
                }
                users.extend(task.inputs.iter().map(|path| (path.clone(), name)));
                for output in &task.outputs {
                    if let Some(other) = users.insert(output.clone(), name) {
                        let output = output.display();
                        return mistake(format!(
                            "its output {output} is also read or written by step {other:?}; give it its own name"
                        ));
                    }
                }
            }
            planned.extend(tasks.iter().flat_map(|task| task.outputs.clone()));
            plan.push(tasks);
        }
        // What the next run would refuse is refused now.
        for (step, tasks) in self.steps.iter().zip(&plan) {
            let now: BTreeSet<_> = tasks.iter().flat_map(|task| &task.inputs).collect();
            let mut later = step.tasks(&planned, files_of)?.into_iter().flat_map(|task| task.inputs);
            if let Some(file) = later.find(|file| !now.contains(file)) {
                let cause = format!("its pattern would match the output {}; give that another place", file.display());
                return Err(step.mistake(step.args.span().start, cause));
            }
        }
        Ok(plan)
    }
}
