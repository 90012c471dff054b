package api

import "calbank/bank"

// ClassCode asks for a student's card.
type ClassCode struct {
	Code string `json:"code"`
}

// ClassCard is a student's own card, and an ATM at which to use it.
type ClassCard struct {
	Account bank.AccountID `json:"account"`
	PIN     string         `json:"pin"`
	URL     string         `json:"url"`
	// Bank is the bank that the card belongs to. Starting over makes another.
	Bank string `json:"bank"`
}

// Class is what a student may know of the class.
type Class struct {
	Bank     string     `json:"bank"`
	ATMs     []ClassATM `json:"atms"`
	Question *Question  `json:"question,omitempty"`
}

// ClassATM is an ATM as a student's phone reaches it.
type ClassATM struct {
	Name string `json:"name"`
	URL  string `json:"url"`
	Up   bool   `json:"up"`
}

// Question is what the class is asked to predict.
type Question struct {
	// Number differs each time that a question is asked.
	Number  int64    `json:"number"`
	Setup   string   `json:"setup"` // the conditions of the experiment
	Text    string   `json:"text"`
	Choices []string `json:"choices"`
	Open    bool     `json:"open"` // for votes
	// Right is the index of the choice that came true, once it is known.
	Right *int `json:"right,omitempty"`
}

// Vote is one card's choice. A later vote of the card replaces it.
type Vote struct {
	Credentials
	Question int64 `json:"question"` // its number
	Choice   *int  `json:"choice"`
}
