"""A household's notes and what is asked of them. The texts and the labels are model-labelled.

The notes come in groups on one subject. In each, some differ only by a detail that a vector
blurs, and some are asked for in other words than their own.
"""

NOTES = {
    "boiler-service": "Annual boiler service. The engineer cleaned the burner, checked the flue "
    "and the gas pressure, and signed the safety record. Next visit in twelve months.",
    "boiler-valve": "The engineer came back about the noise. He drained the system, swapped the "
    "diverter, and left the old part in the shed beside the paint tins and the ladder.",
    "boiler-quote": "Quote for a new boiler, with a valve on each radiator, a wireless thermostat "
    "and ten years of cover. Fitting takes two days.",
    "no-heat": "Radiators stone cold since Tuesday and we are all wearing coats indoors. The "
    "shower runs icy too. Rang the landlord twice.",
    "house-sale": "The house on the corner is sold. The buyers are not moving in before spring, "
    "as they are working abroad, and have asked about heating oil suppliers.",
    "lease": "Tenancy agreement for the upstairs flat. Rent is due on the first of each month. "
    "Either side may end it with two months' notice in writing.",
    "deposit": "Checkout report. The carpets were clean and the keys returned, so the landlord "
    "will repay the whole sum held at the start, less forty for the scratched worktop.",
    "rent-rise": "From April the monthly payment for the apartment goes up by six percent, in "
    "line with prices in the neighbourhood.",
    "residents": "Residents' meeting. We went through bins, bicycles in the hall, the broken "
    "intercom and the summer party. At the end someone raised asbestos, and the chair will ask.",
    "survey": "Building survey. The roof is sound. There are hazardous materials to watch: lead "
    "in the old paint, and mould behind the insulation in the loft.",
    "vet-jabs": "Biscuit had his yearly injections against rabies and distemper. He barked at "
    "the nurse, and weighs nineteen kilos.",
    "vet-teeth": "The cat had two teeth out under anaesthetic. Soft food for a week, and a "
    "painkiller each morning.",
    "kennels": "Booking for the dog at the kennels, nine nights in August. Bring his bed, his "
    "lead and his own food.",
    "walker": "The walker comes on Mondays and Thursdays, takes him round the reservoir, and "
    "leaves the key under the geranium. She is away at Easter.",
    "garden": "Garden plan: roses along the fence, lavender and tulips in pots by the door, and "
    "bright flowers in the window boxes.",
    "tomatoes": "The leaves on the tomatoes have gone yellow with brown spots, and the fruit "
    "rots before it ripens. Probably blight.",
    "allotment": "Allotment rules. Plots must be kept free of weeds. No bonfires before dusk. "
    "Vegetable plants may be grown for the table, and not for sale.",
    "flight": "Your seats are confirmed: departing Gatwick 07:15, arriving in Lisbon 10:05. One "
    "cabin bag each. The gate closes thirty minutes before take-off.",
    "hotel": "Reservation of a double room in Porto, Portugal, for four nights, with breakfast. "
    "Free cancellation until the day before.",
    "train": "Train tickets to Edinburgh, coach C, seats 41 and 42. Valid only on the booked "
    "service. Show them with your railcard.",
    "lost-bag": "My suitcase never appeared on the carousel. The desk gave me a reference, and "
    "said that the airline pays for clothes and toiletries meanwhile.",
    "packing": "Packing list: passports, chargers, sun cream, swimming things, luggage labels, "
    "a paperback, sandals, the travel adapter, antihistamine and a hat.",
    "allergy": "The doctor thinks that the sneezing and itchy eyes are hay fever. Try the nasal "
    "spray and allergy medicine from the chemist for a month.",
    "knee": "Physiotherapy for the left knee: ten slow squats, leg raises and a hamstring "
    "stretch, twice a day. No running until June.",
    "optician": "Eyesight is slightly worse in the right eye. New lenses are ordered, with the "
    "same frames, and will be ready on Friday.",
    "blood": "Results came back. Iron is a little low and cholesterol is fine. Take ferrous "
    "sulphate with orange juice, and repeat in three months.",
    "dentist": "Dental appointment: one filling, and a scale and polish. Floss more. The "
    "prescription toothpaste is at the front desk.",
    "invoice-4471": "Invoice 4471. Translation of a product manual, 8,200 words. Payment is due "
    "within thirty days by bank transfer.",
    "invoice-4417": "Invoice 4417. Proofreading of a product catalogue, 6,100 words. Payment is "
    "due within thirty days by bank transfer.",
    "reminder": "A polite reminder that our invoice is now overdue. Please pay this invoice by "
    "Friday, or tell us when to expect the money.",
    "accounts": "Notes for the accountant: mileage, the new laptop, half of the phone bill, two "
    "conferences, and the job numbered 5093, which was written off.",
    "tax": "The revenue office says that I paid too much last year, and will send 312 back to "
    "my current account within ten working days.",
    "tax-dates": "Tax calendar: file the return by the end of January, and make the second "
    "payment on account by the end of July.",
    "pension": "Your yearly statement shows what the fund may be worth when you stop work at "
    "sixty-seven, if contributions stay as they are.",
    "savings": "The savings account's bonus rate ends next month. After that, interest falls to "
    "one percent.",
    "sourdough": "Feed the starter the night before. Mix flour, water and salt, fold four times, "
    "leave it to rise in the fridge, and put it in a very hot oven.",
    "stew": "Brown the beef with onions and carrots, add stock, a bay leaf and a spoon of "
    "tamarind, and simmer for three hours. Serve with bread.",
    "curry": "A sour and spicy Indian curry: chickpeas, cumin, coriander, turmeric, mango powder "
    "and chilli paste, finished with lime.",
    "cake": "Birthday cake recipe: cream butter and sugar, beat in eggs, fold in cocoa, and "
    "bake for half an hour. Ice when cool.",
    "car-test": "The car passed its yearly inspection. Advisories: the front tyres are near the "
    "limit, and the wiper blades are worn.",
    "car-crash": "A van reversed into us at the lights and dented the rear door. Nobody was "
    "hurt. I have the driver's details and two witnesses.",
    "car-cover": "Car insurance renewal. The premium is 486, with an excess of 250, and it "
    "includes accident recovery and a courtesy car.",
    "parking": "Penalty notice: the vehicle was left on a yellow line for twenty minutes. The "
    "charge is halved if settled within fourteen days.",
    "permit": "The residents' parking permit is valid for one year. Visitors' tickets come in "
    "books of ten.",
    "school-trip": "Year five will visit the science museum by coach. Children need a packed "
    "lunch and a raincoat. Please return the signed slip to Mrs Okonkwo.",
    "school-report": "A good term. She reads fluently and is gaining confidence with fractions, "
    "though she chats in class. From her teacher, Mr Adeyemi.",
    "music": "Lessons move to Wednesday. Practise scales and the minuet, and buy a new reed and "
    "some cork grease for the clarinet before the exam.",
    "orchestra": "The school orchestra needs more woodwind: flutes, oboes and saxophones are "
    "all welcome. Instruments can be borrowed.",
    "router": "The network name is on the sticker under the router, with the secret key that "
    "guests need to get online.",
    "passwords": "Change the password for the bank and for email, and turn on two-step sign-in. "
    "Keep the recovery codes in the safe.",
    "backup": "Every Sunday the laptop copies photos and documents to the external disk. It "
    "stopped once with ENOSPC, and carried on after I cleared the old films.",
    "printer": "Printer error codes: E01 is a paper jam, E02 an empty cartridge, and E03 an open "
    "cover. Switch it off and on after each error.",
}

QUERIES = [
    # The note, the query, and the same with a typo.
    ("boiler-valve", "boiler diverter", "boiler divertor"),
    ("boiler-service", "gas safety record", "gas saftey record"),
    ("no-heat", "heating not working", "heatting not working"),
    ("deposit", "getting our deposit refunded", "getting our deposite refunded"),
    ("rent-rise", "rent increase", "rent increse"),
    ("residents", "asbestos", "asbestus"),
    ("vet-jabs", "dog vaccination", "dog vacination"),
    ("walker", "which geranium", "which geranuim"),
    ("tomatoes", "diseased vegetable plants", "deseased vegetable plants"),
    ("flight", "plane tickets to Portugal", "plane tickets to Portgual"),
    ("lost-bag", "missing luggage", "missing lugage"),
    ("packing", "antihistamine", "antihistimine"),
    ("optician", "glasses prescription", "glasses perscription"),
    ("blood", "anaemia supplements", "anaemia suplements"),
    ("invoice-4417", "4417 invoice", "4417 invocie"),
    ("invoice-4471", "invoice for translation", "invoice for transaltion"),
    ("accounts", "5093", "5093"),
    ("tax", "tax refund", "tax refnud"),
    ("pension", "retirement", "retirment"),
    ("sourdough", "homemade loaf", "homemaid loaf"),
    ("stew", "recipe with tamarind", "recipe with tamarand"),
    ("car-crash", "traffic collision", "traffic colision"),
    ("parking", "parking fine", "parkign fine"),
    ("school-trip", "teacher Okonkwo", "teacher Okonkow"),
    ("music", "clarinet", "clarinnet"),
    ("router", "wifi password", "wifi pasword"),
    ("backup", "error ENOSPC", "eror ENOSPC"),
    ("knee", "exercises after injury", "excercises after injury"),
    ("residents", "the intercom", "the intercomm"),
    ("walker", "reservoir", "resevoir"),
    ("accounts", "conferences and mileage", "conferences and milage"),
    ("lease", "rental contract", "rental contarct"),
    ("boiler-valve", "ladder in the shed", "ladder in the shde"),
    ("boiler-quote", "ten years of cover", "ten yaers of cover"),
    ("deposit", "scratched worktop", "scrached worktop"),
    ("residents", "summer party", "summer partey"),
    ("walker", "away at Easter", "away at Eastre"),
    ("allotment", "bonfires", "bonfries"),
    ("packing", "paperback", "paperbak"),
    ("dentist", "front desk", "frnot desk"),
    ("accounts", "new laptop", "new labtop"),
    ("car-crash", "two witnesses", "two witneses"),
    ("school-trip", "raincoat", "raincaot"),
    ("school-report", "fractions", "fracions"),
    ("music", "cork grease", "cork greese"),
    ("backup", "old films", "old flims"),
    ("house-sale", "working abroad", "working abraod"),
    ("blood", "orange juice", "ornage juice"),
    ("car-cover", "486 excess", "486 exess"),
    ("tax", "312", "312"),
    ("vet-jabs", "Biscuit", "Biscut"),
    ("stew", "bay leaf", "bay laef"),
    ("music", "Wednesday", "Wensday"),
    ("house-sale", "suppliers", "supliers"),
]
