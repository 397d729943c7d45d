//! Empty matches, which no wait takes. A test of a value needs them.

use regex_automata::nfa::thompson::pikevm::PikeVM;
use regex_automata::{Anchored, Input};

use super::nfa::Nfa;
use super::{Pattern, dialect};

impl Pattern {
    /// For a regex that `find` has not found in `text`: the groups of an empty match at its start.
    pub fn empty_match(&self, text: &[u8]) -> Option<Vec<Option<Vec<u8>>>> {
        let tree = dialect::parse(&self.source).ok()?.tree;
        let tree = Some(tree).filter(|tree| tree.properties().minimum_len() == Some(0))?;
        let vm = PikeVM::new_from_nfa(Nfa::with_empty(&tree).ok()?).ok()?;
        let mut groups = vm.create_captures();
        vm.search(&mut vm.create_cache(), &Input::new(text).anchored(Anchored::Yes), &mut groups);
        groups.is_match().then(|| groups.iter().map(|span| span.map(|_| Vec::new())).collect())
    }
}
