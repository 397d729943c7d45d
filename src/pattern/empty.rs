//! Empty matches, which no wait takes. A test of a value needs them.

use regex_automata::nfa::thompson::pikevm::PikeVM;

use super::nfa::Nfa;
use super::{Pattern, dialect};

impl Pattern {
    /// For a regex that `find` has not found in `text`: whether it matches nothing somewhere in it.
    pub fn has_empty_match(&self, text: &[u8]) -> bool {
        let tree = dialect::parse(&self.source).map(|parsed| parsed.tree);
        let tree = tree.ok().filter(|tree| tree.properties().minimum_len() == Some(0));
        let vm = tree.and_then(|tree| PikeVM::new_from_nfa(Nfa::with_empty(&tree).ok()?).ok());
        vm.is_some_and(|vm| vm.is_match(&mut vm.create_cache(), text))
    }
}
