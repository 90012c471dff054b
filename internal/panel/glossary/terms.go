package glossary

// Terms are in the order in which a newcomer needs them. The last are those of any course, with how each shows here.
var Terms = []Term{
	{"CAP", []string{"CAP theorem"},
		"The theorem that a system in a network partition can be consistent or available, but not both. The letters " +
			"stand for Consistency, Availability and Partition tolerance."},
	{"CAL", []string{"CAL theorem"},
		"Consistency, Availability and Latency: the theorem that puts numbers on CAP. In words, wait = latency − " +
			"staleness."},
	{"consistency", []string{"consistent"}, "Every ATM answers as if there were only one copy of the books."},
	{"availability", []string{"available"}, "Every customer gets an answer in time."},
	{"partition", nil, "A break in the network, so that some machines cannot hear the others. It is latency without end."},
	{"latency", []string{"𝓛"},
		"How old another ATM’s news is when it arrives, with the sender’s work and any error between their clocks. " +
			"The paper calls it apparent latency, 𝓛."},
	{"wait", []string{"unavailability", "Ā"},
		"How long a customer waits for an answer. The paper calls it unavailability, Ā: the bar means “not”."},
	{"staleness", []string{"inconsistency", "C̄"},
		"How far behind another ATM’s doings an answer may be. The paper calls it inconsistency, C̄."},
	{"offset", nil,
		"The part of a wait that no staleness can shorten, O: the ATM’s own work, and for a final answer the round " +
			"trip."},
	{"consistency first", []string{"consistency-first"},
		"The mode in which an ATM waits for word from the others before it answers, so latency becomes waiting."},
	{"availability first", []string{"availability-first"},
		"The mode in which an ATM waits no longer than the maximum wait, and then answers on what it knows. The rest " +
			"of the latency becomes staleness."},
	{"majority", []string{"quorum"},
		"More than half of the ATMs. The Majority switch, or quorum, decides only whom to wait for: off, every ATM; " +
			"on, a majority goes on without those that trail."},
	{"active", nil, "An ATM that the bank waits for."},
	{"left out", nil,
		"An ATM that the majority has stopped waiting for. It gives no final answers until it is taken back."},
	{"silent", nil,
		"An ATM from which nothing has come for half a second. Nobody can tell whether it is dead, slow or cut off."},
	{"round trip", nil,
		"The time for a request to reach a majority’s disks, and for their word to come back. No final answer is " +
			"quicker."},
	{"tolerance", nil,
		"The staleness that the bank accepts on purpose, D. An ATM does not wait for news that is younger than this."},
	{"maximum wait", nil, "How long an availability-first ATM waits for the others before it answers on its own."},
	{"refuse after", nil, "How long a consistency-first ATM stays stalled before it turns new customers away."},
	{"suspect after", nil, "How far an ATM may trail the majority before it is left out."},
	{"final", nil,
		"An answer that knows all that came before it, and is on a majority of the disks, in every setting. It never " +
			"changes."},
	{"provisional", []string{"provisionally"},
		"An answer given before it could be final. It may turn out to be wrong, or be lost with its ATM’s disk."},
	{"confirmed", nil, "A provisional answer that turned out to be right."},
	{"stalled", nil, "An ATM that lacks word from another, and so makes its customers wait."},
	{"standing in", []string{"on trust"},
		"Answering provisionally, on the balance that the ATM believes, while another ATM is silent."},
	{"stand-in limit", nil, "The most that one ATM pays an account provisionally."},
	{"force post", []string{"force posts", "force-posted"},
		"A payment that should have been declined, but was made. The cash is gone, so the account is charged anyway, " +
			"with a fee if it goes below zero."},
	{"reversal", []string{"reversals", "reversed"},
		"A debit that an ATM declined provisionally although the money was there. The books undo it."},
	{"RTI", []string{"coordinator"},
		"The run-time infrastructure: a coordinator that holds no money. Under consistency first with Majority off, " +
			"the ATMs wait for its grants, which cross two links. Otherwise it is unused."},
	{"link", []string{"links"}, "The network connection between two machines."},
	{"jitter", nil, "A random extra delay for each message on a link."},
	{"clock skew", nil, "How far one ATM’s clock is ahead or behind. To the others it looks like latency."},
	{"stamp", []string{"stamps", "stamped", "tag", "tags"},
		"The time at which an ATM took a request. Stamps put all requests in one order. The paper calls a place in " +
			"that order a tag."},
	{"entry", []string{"entries"},
		"One operation, such as a withdrawal, as it is sent from ATM to ATM and written in the journal."},
	{"promise", []string{"promises"},
		"A message that says: “Nothing more has happened here up to this stamp.” Silence proves nothing, so this is " +
			"what an ATM waits for."},
	{"grant", []string{"grants"}, "Promises as the RTI passes them on."},
	{"copy", nil, "An ATM’s word that it has stored another’s entry on its disk."},
	{"tardy", nil, "An entry that arrived after the ATM had stopped waiting for it."},
	{"late entry", []string{"late entries"},
		"An entry of an ATM that was left out. It joins the journal when that ATM is taken back, whatever its stamp."},
	{"epoch", nil, "A stretch of the journal in which the same ATMs are active."},
	{"advice", []string{"advices"}, "An entry that tells the other ATMs what a customer was told provisionally."},
	{"journal", []string{"journals"}, "All entries, in the one order on which every ATM agrees."},
	{"ledger", nil, "The balances that follow from the journal."},
	{"settled", []string{"unsettled"},
		"An entry is settled once a majority has stored it and nothing earlier can still arrive. Only then does it " +
			"count in the ledger."},
	{"frontier", nil, "The stamp up to which an ATM has settled everything."},
	{"in step", nil, "An ATM that has settled all but the last half second."},
	{"replica", []string{"replicas"}, "One ATM’s own copy of the books."},
	{"teller", []string{"tellers"}, "The part of an ATM that stamps each request and sends it to every replica."},
	{"reactor", []string{"reactors"},
		"A part of a program that reacts to stamped events in their order. An ATM is two of them: a teller and a " +
			"replica."},
	{"digest", nil, "A fingerprint of a journal. Equal digests mean equal books."},
	{"invariant", []string{"invariants"}, "A guarantee that must hold whatever the network does."},
	{"audit", nil, "A check of what customers were told against every ATM’s journal, invariant by invariant."},
	{"linearizability", []string{"linearizable"},
		"Each operation seems to happen at one instant between its request and its answer. Here final answers are " +
			"linearizable, and the audit lists the provisional ones that no single order explains."},
	{"eventual consistency", nil,
		"Replicas may differ for a while, and agree once messages flow. Here: split the network under availability " +
			"first, heal it, and watch “Beliefs differ” become “Books agree”."},
	{"consensus", nil,
		"Machines agree on one value although some fail. Here a majority agrees on each new epoch, by the Raft " +
			"algorithm. Entries need none, since their stamps order them."},
	{"split brain", nil,
		"Both sides of a partition act as if they were the whole. Here both can pay the same $100 provisionally, but " +
			"only one can give final answers, since there is only one majority."},
	{"durability", []string{"durable"},
		"What was acknowledged survives a failure. Here a final answer outlives the disks of any minority: see “A " +
			"machine is destroyed”."},
	{"idempotency", []string{"idempotent"},
		"Asking twice has the effect of asking once. Here a request carries a key, and a repeat of it moves no money, " +
			"at any ATM. The journal marks it as a repeat."},
	{"PACELC", nil,
		"In a Partition, choose Availability or Consistency; Else, choose Latency or Consistency. Here the mode makes " +
			"the first choice and the tolerance the second, and CAL gives the rate of exchange."},
}
